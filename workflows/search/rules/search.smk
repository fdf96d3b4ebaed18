rule search:
    """Search the archive that an order names. It is no input, since the key already changes with it."""
    output:
        HITS,
        MATRIX,
    log:
        LOG,
    wildcard_constraints:
        key="[0-9a-f]+",
    threads: config["threads"]
    resources:
        mem_mb=memory,
    conda:
        "../../envs/tools.yaml"
    shell:
        call("bwtbio.screen", "{wildcards.key} {threads}")
