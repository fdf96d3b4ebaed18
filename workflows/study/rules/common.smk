from pathlib import Path

from bwtbio.sizes import parse_size
from bwtbio.workflow.files import freeze
from bwtbio.workflow.jobs import call, settings
from bwtbio.experiments.measure.peers import TOOLS, is_installed
from bwtbio.experiments.runner.plan import Plan
from bwtbio.experiments.measure.sorting import WORST_CASES


def parts_of_tables(plan):
    """For each table, the files that its jobs write. A section that the config lacks has none."""
    parts = {}
    if grid := config.get("grid"):
        parts["grid"] = expand(
            "parts/grid/{sample}/{block}.tsv",
            sample=plan.samples([grid["text"], *grid["sets"]]),
            block=[*grid["block_sizes"], "whole"],
        )
    if plan.samples(config.get("published", [])):
        parts["published"] = ["parts/published.tsv"]
    if sorters := config.get("sorters"):
        parts["sorters"] = expand(
            "parts/sorters/{sample}/{block}.tsv", sample=plan.samples(sorters["sets"]), block=sorters["block_sizes"]
        ) + expand("parts/worst_cases/{case}/{block}.tsv", case=WORST_CASES, block=sorters["worst_case_sizes"])
    if ablation := config.get("ablation"):
        parts["ablation"] = expand("parts/ablation/{sample}.tsv", sample=plan.samples(ablation["sets"]))
    if peers := config.get("peers"):
        parts["peers"] = expand("parts/peers/{sample}.tsv", sample=plan.samples(peers["sets"]))
        if unknown := set(peers.get("tools", [])).union(*peers.get("skip", {}).values()) - set(TOOLS):
            raise WorkflowError(f"unknown tool {min(unknown)}; the tools are {', '.join(TOOLS)}")
    if reads := config.get("reads"):
        parts["reads"] = expand(
            "parts/simulated_reads/{sample}/{error_rate}/{coverage}.tsv",
            sample=plan.samples([reads["genome"]]),
            error_rate=reads["error_rates"],
            coverage=reads["coverages"],
        ) + expand("parts/real_reads/{sample}.tsv", sample=plan.samples(reads["sets"]))
    if collections := config.get("collections"):
        parts["collections"] = expand("parts/collections/{sample}.tsv", sample=plan.samples(collections["sets"]))
    plan.check()
    return parts | {"data": expand("parts/data/{sample}.tsv", sample=plan.used)}


try:
    PLAN = Plan(config)
    PARTS = parts_of_tables(PLAN)
except BwtbioError as error:
    raise WorkflowError(str(error)) from None


wildcard_constraints:
    sample="[^/]+",
    table="|".join(PARTS),


def command(task):
    return call("bwtbio.experiments", " ".join([task, "{params.settings} -i {input:q} -o {output:q}"]))


def stamp_of_own_file(wildcards):
    """A file that is new whenever the user's file has changed, which Snakemake sees even without its metadata."""
    recipe = PLAN.recipe(wildcards.sample)
    return [str(freeze(Path(), recipe))] if "path" in recipe else []


def memory_for_input(wildcards, input):
    """Megabytes: enough for the slowest sorter or the strongest tool, on a whole file as one block."""
    return 1000 + round(40 * input.size_mb)


def memory_for_collection(wildcards, input):
    """A folder's sample is only a list of its files, of which one BWT takes up to `largest_block`."""
    if not PLAN.is_folder(wildcards.sample):
        return memory_for_input(wildcards, input)
    return 3000 + round(20 * parse_size(config["collections"].get("largest_block", "1Gi")) / 1e6)


def tool_settings(wildcards):
    peers = config["peers"]
    skipped = peers.get("skip", {}).get(wildcards.sample, [])
    installed = {tool: is_installed(tool) for tool in peers.get("tools", TOOLS) if tool not in skipped}
    return settings(installed=installed, threads=peers["threads"], repeats=peers["repeats"])


def threads_for_peers(wildcards):
    """Here every core, so that nothing runs beside it. On a cluster, those that the tools are told to use."""
    return config["peers"]["threads"] if workflow.non_local_exec else workflow.cores


def report_settings(wildcards):
    texts = PLAN.samples([config["grid"]["text"]]) if "grid" in config else []
    return settings(title=config["title"], text=texts[0] if texts else "", notes=PLAN.notes)
