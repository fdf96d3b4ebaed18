"""Gets a study's data before its jobs are planned, since what cannot be had decides which jobs there are."""

import argparse
import copy
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from bwtbio.errors import InputError, OptionError
from bwtbio.experiments.data import datasets
from bwtbio.experiments.runner.plan import Plan

DOWNLOADS = "downloads"


def overridden(config: dict[str, Any], passed_on: Sequence[str]) -> dict[str, Any]:
    """The config as Snakemake will see it, after any `--config KEY=VALUE` among its arguments."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--config", "-C", nargs="*")
    if entries := parser.parse_known_args(passed_on)[0].config:
        from snakemake.cli import parse_config  # type: ignore[import-untyped]
        from snakemake.utils import update_config  # type: ignore[import-untyped]

        config = copy.deepcopy(config)
        try:
            update_config(config, parse_config(entries))
        except ValueError as error:
            raise OptionError(f"--config: {error}") from None
    return config


def supply(config: Mapping[str, Any], out: Path, tell: Callable[[str], None], dry: bool) -> dict[str, Any]:
    """Download what is lacking into `out`, and return the config's keys that tell the jobs how that went."""
    outcome: dict[str, Any] = {"download_dir": str(out.absolute() / DOWNLOADS), "unavailable": {}}
    while True:  # a stand-in may have to be downloaded in its turn
        plan = Plan({**config, **outcome})
        try:
            plan.check()
        except InputError:
            for note in plan.losses:
                tell(note)
            raise
        if not (wanted := plan.to_fetch()):
            return outcome
        if dry:
            tell(f"a real run first fetches {', '.join(dataset.name for dataset in wanted)}")
            return outcome
        outcome["unavailable"] |= datasets.fetch(wanted, Path(outcome["download_dir"]), tell)
