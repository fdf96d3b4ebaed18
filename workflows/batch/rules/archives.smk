rule compress:
    """Compress one file and read the archive back. Its path is in the settings, since it may hold any character."""
    output:
        "archives/{name}.bwz",
        "records/{name}.tsv",
    log:
        "logs/compress/{name}.log",
    params:
        settings=item_settings,
    threads: config["threads"]
    resources:
        mem_mb=item_memory,
    conda:
        "../../envs/tools.yaml"
    shell:
        command("compress")


rule summary:
    """Join the records."""
    input:
        expand("records/{name}.tsv", name=ITEMS),
    output:
        "summary.tsv",
    log:
        "logs/summary.log",
    params:
        settings=settings(),
    localrule: True
    threads: 1
    resources:
        mem_mb=500,
    conda:
        "../../envs/tools.yaml"
    shell:
        command("join")
