"""From a study's config to the samples that its experiments read."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from bwtbio.errors import InputError
from bwtbio.experiments.data import datasets
from bwtbio.experiments.measure.sorting import WORST_CASES
from bwtbio.sizes import parse_size
from bwtbio.workflow.files import stamp

# Snakemake takes a name that ends like this for a rule that feeds itself.
_PERIODIC = re.compile(r"(.+)\1{19}\Z")


class Plan:
    """A sample is written `SET`, or `SET@SIZE` for a prefix. A group of the manifest stands for its sets."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        self._folder = Path(config["data_dir"]).absolute() if config.get("data_dir") else None
        self._manifest = datasets.manifest()
        base = Path(config.get("base_dir", ".")).absolute()
        self._files = {name: base / Path(path).expanduser() for name, path in config.get("files", {}).items()}
        groups = {dataset.group for dataset in self._manifest.values()}
        if taken := sorted(self._files.keys() & {*self._manifest, *groups, *WORST_CASES}):
            raise InputError(f"the name {taken[0]} under 'files' belongs to a standard set; choose another")
        if periodic := next(filter(_PERIODIC.search, self._files), None):
            raise InputError(f"the name {periodic} under 'files' ends in twenty repeats; choose another")
        self._stand_ins = config.get("optional", {})
        self._notes: dict[str, None] = {}
        self._used: dict[str, None] = {}

    @property
    def notes(self) -> list[str]:
        """What was left out or replaced."""
        return list(self._notes)

    @property
    def used(self) -> list[str]:
        return list(self._used)

    def _sets(self, name: str) -> list[str]:
        if name in self._files:
            return [name]
        if members := [dataset.name for dataset in self._manifest.values() if dataset.group == name]:
            return [found for member in members for found in self._sets(member)]
        if name not in self._manifest:
            raise InputError(f"unknown data set {name!r}: it is neither under 'files' nor in the manifest")
        if name not in self._stand_ins or datasets.is_at_hand(self._manifest[name], self._folder):
            return [name]
        stand_in = self._stand_ins[name]
        outcome = f"{stand_in} stands in for it" if stand_in else "it is left out"
        advice = datasets.how_to_get(self._manifest[name], self._folder)
        self._notes[f"{name} is not in the data folder, so {outcome}. To use {advice}"] = None
        return self._sets(stand_in) if stand_in else []

    def samples(self, written: Iterable[str]) -> list[str]:
        found = []
        for entry in written:
            name, at, size = entry.partition("@")
            found += [f"{chosen}{at}{size}" for chosen in self._sets(name)]
        self._used |= dict.fromkeys(found)
        return list(dict.fromkeys(found))

    def check(self) -> None:
        """Name every set that is used but can be neither found nor downloaded."""
        missing = []
        for name in dict.fromkeys(sample.partition("@")[0] for sample in self._used):
            if name in self._files:
                missing += [] if self._files[name].is_file() else [f"{name}: no file at {self._files[name]}"]
            elif not (self._manifest[name].url or datasets.is_at_hand(self._manifest[name], self._folder)):
                missing.append(datasets.how_to_get(self._manifest[name], self._folder))
        if missing:
            raise InputError("data sets are missing: " + "; ".join(missing))

    def recipe(self, sample: str) -> dict[str, Any]:
        """The settings of the task `prepare`. They change when the sample's content may have changed."""
        name, _, size = sample.partition("@")
        recipe: dict[str, Any] = {"name": name, "size": parse_size(size) if size else None}
        if path := self._files.get(name):
            return recipe | {"path": str(path), "stamp": stamp(path)}
        return recipe | {"folder": self._folder and str(self._folder), "stamp": self._manifest[name].sha256}
