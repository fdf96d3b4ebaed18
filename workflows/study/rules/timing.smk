# These jobs claim every core, so that each runs alone. The SLURM profile gives each a node to itself.


rule sorters:
    """Time and memory of each sorter at one block size."""
    input:
        "data/{sample}",
    output:
        "parts/sorters/{sample}/{block}.tsv",
    log:
        "logs/sorters/{sample}/{block}.log",
    params:
        settings=lambda wildcards: settings(block=wildcards.block, names=config["sorters"]["names"]),
    threads: workflow.cores
    resources:
        mem_mb=memory_for_input,
    conda:
        "../../envs/tools.yaml"
    shell:
        command("sorters")


rule worst_cases:
    """The same on blocks that are made to be hard."""
    output:
        "parts/worst_cases/{case}/{block}.tsv",
    log:
        "logs/worst_cases/{case}/{block}.log",
    params:
        settings=lambda wildcards: settings(
            block=wildcards.block, names=config["sorters"]["names"], case=wildcards.case
        ),
    threads: workflow.cores
    resources:
        mem_mb=1000,
    conda:
        "../../envs/tools.yaml"
    shell:
        command("sorters")


rule peers:
    """Our levels and the other tools, one after another."""
    input:
        "data/{sample}",
    output:
        "parts/peers/{sample}.tsv",
    log:
        "logs/peers/{sample}.log",
    params:
        settings=tool_settings,
    threads: threads_for_peers
    resources:
        mem_mb=memory_for_input,
    conda:
        "../../envs/tools.yaml"
    shell:
        command("tools")
