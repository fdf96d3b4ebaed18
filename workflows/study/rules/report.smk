rule table:
    """Join the parts of one table."""
    input:
        lambda wildcards: PARTS[wildcards.table],
    output:
        "tables/{table}.tsv",
    log:
        "logs/tables/{table}.log",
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


rule report:
    """The verdicts, the figures and the page."""
    input:
        expand("tables/{table}.tsv", table=PARTS),
    output:
        "report.html",
        "tables/claims.tsv",
        directory("figures"),
    log:
        "logs/report.log",
    params:
        settings=report_settings,
    threads: 1
    resources:
        mem_mb=1000,
    conda:
        "../../envs/tools.yaml"
    shell:
        command("report")
