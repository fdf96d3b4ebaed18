rule simulated_reads:
    """The three orders on seeded reads of one coverage and error rate."""
    input:
        "data/{sample}",
    output:
        "parts/simulated_reads/{sample}/{error_rate}/{coverage}.tsv",
    log:
        "logs/simulated_reads/{sample}/{error_rate}/{coverage}.log",
    params:
        settings=lambda wildcards: settings(
            coverage=float(wildcards.coverage),
            error_rate=float(wildcards.error_rate),
            length=config["reads"]["length"],
            seed=config["reads"]["seed"],
        ),
    threads: 1
    resources:
        mem_mb=lambda wildcards, input: 1000 + round(40 * input.size_mb * float(wildcards.coverage)),
    conda:
        "../../envs/tools.yaml"
    shell:
        command("simulated_reads")


rule real_reads:
    """The three orders on ever more of the reads of a FASTQ file."""
    input:
        "data/{sample}",
    output:
        "parts/real_reads/{sample}.tsv",
    log:
        "logs/real_reads/{sample}.log",
    params:
        settings=lambda wildcards: settings(one_in=config["reads"]["one_in"]),
    threads: 1
    resources:
        mem_mb=memory_for_input,
    conda:
        "../../envs/tools.yaml"
    shell:
        command("real_reads")
