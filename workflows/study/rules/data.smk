rule prepare:
    """Find or simulate a set, verify it, and cut its prefix. Under plain Snakemake it downloads too, so it is local."""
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
