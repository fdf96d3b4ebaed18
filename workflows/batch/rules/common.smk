from pathlib import Path

from snakemake.exceptions import WorkflowError

from bwtbio.errors import BwtbioError
from bwtbio.batch.items import list_items
from bwtbio.workflow.jobs import command, settings

MEGABYTES_A_THREAD = {"fast": 500, "default": 1000, "classic": 1000, "best": 2500}

try:
    ITEMS = list_items(Path(config["input"]).absolute(), config["level"], Path.cwd())
except (BwtbioError, OSError) as error:
    raise WorkflowError(str(error)) from None


def item_settings(wildcards):
    sample, file, level = ITEMS[wildcards.name]
    status = file.stat()
    return settings(sample=sample, file=str(file), level=level, stamp=[status.st_size, status.st_mtime_ns])


def item_memory(wildcards, threads):
    return MEGABYTES_A_THREAD[ITEMS[wildcards.name].level] * max(threads, 2)
