import functools
import json
from pathlib import Path

from snakemake.exceptions import WorkflowError
from snakemake.utils import validate

from bwtbio.batch.memory import search_memory
from bwtbio.errors import BwtbioError
from bwtbio.escapes import printable
from bwtbio.screen.jobs import HITS, LOG, MATRIX, read_order
from bwtbio.workflow.config import check_config
from bwtbio.workflow.jobs import call

try:
    check_config("search", config)
    validate(config, "../schemas/config.schema.yaml")  # fills in the defaults
    # Every job on a cluster reads this file again, and needs only its own order.
    KEYS = json.loads(Path(config["keys"]).read_bytes()) if workflow.is_main_process else []
except (BwtbioError, OSError) as error:
    raise WorkflowError(printable(str(error))) from None


@functools.cache
def first_memory(key, threads):
    order = read_order(Path(), key)
    return search_memory(order.archive, threads)


def memory(wildcards, threads, attempt):
    return attempt * first_memory(wildcards.key, threads)
