rule grid:
    """Every stage combination at one block size."""
    input:
        "data/{sample}",
    output:
        "parts/grid/{sample}/{block}.tsv",
    log:
        "logs/grid/{sample}/{block}.log",
    params:
        settings=lambda wildcards: settings(
            block=wildcards.block, transforms=config["grid"]["transforms"], coders=config["grid"]["coders"]
        ),
    threads: 1
    resources:
        mem_mb=memory_for_input,
    conda:
        "../../envs/tools.yaml"
    shell:
        command("stage_grid")


rule published:
    """eBWT's table and the tables of 1994, beside our values."""
    input:
        expand("data/{sample}", sample=PLAN.samples(config.get("published", []))),
    output:
        "parts/published.tsv",
    log:
        "logs/published.log",
    params:
        settings=settings(),
    threads: 1
    resources:
        mem_mb=memory_for_input,
    conda:
        "../../envs/tools.yaml"
    shell:
        command("published_values")


rule ablation:
    """Each component, left out and put in."""
    input:
        "data/{sample}",
    output:
        "parts/ablation/{sample}.tsv",
    log:
        "logs/ablation/{sample}.log",
    params:
        settings=lambda wildcards: settings(block_size=config["ablation"]["block_size"]),
    threads: 1
    resources:
        mem_mb=memory_for_input,
    conda:
        "../../envs/tools.yaml"
    shell:
        command("components")


rule collections:
    """Size and search time as one collection grows. The times are CPU times, so other jobs may run beside it."""
    input:
        "data/{sample}",
    output:
        "parts/collections/{sample}.tsv",
    log:
        "logs/collections/{sample}.log",
    params:
        settings=lambda wildcards: settings(
            is_folder=PLAN.is_folder(wildcards.sample),
            **{key: value for key, value in config["collections"].items() if key != "sets"},
        ),
    threads: 1
    resources:
        mem_mb=memory_for_collection,
    conda:
        "../../envs/tools.yaml"
    shell:
        command("collections")
