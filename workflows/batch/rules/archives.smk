rule compress:
    """Compress and verify what a ticket's order names. The archive is no output, or a rerun would delete it."""
    output:
        RECORD,
    log:
        LOG,
    threads: config["threads"]
    resources:
        mem_mb=memory,
    conda:
        "../../envs/tools.yaml"
    shell:
        call("bwtbio.batch", "compress {wildcards.ticket:q} {threads}")


rule summary:
    """Join the records."""
    input:
        RECORDS,
    output:
        str(SUMMARY),
    log:
        "logs/summary.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=500,
    conda:
        "../../envs/tools.yaml"
    shell:
        call("bwtbio.batch", "summarise")
