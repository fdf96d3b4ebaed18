rule prepare:
    """Find or download a set, verify it, and cut its prefix. Compute nodes often have no network."""
    input:
        stamp_of_own_file,
    output:
        "data/{sample}",
        "parts/data/{sample}.tsv",
    log:
        "logs/prepare/{sample}.log",
    params:
        settings=lambda wildcards: settings(**PLAN.recipe(wildcards.sample)),
    localrule: True
    threads: 1
    resources:
        mem_mb=1000,
    conda:
        "../../envs/tools.yaml"
    shell:
        command("prepare")
