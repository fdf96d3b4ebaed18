"""From a study's config to the samples that its experiments read."""

import argparse
import copy
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from bwtbio.errors import InputError, OptionError
from bwtbio.experiments.data import datasets, folders
from bwtbio.experiments.data.datasets import Dataset
from bwtbio.experiments.measure.sorting import WORST_CASES
from bwtbio.sizes import parse_size
from bwtbio.workflow.files import digest, stamp

SECTIONS = ("grid", "sorters", "ablation", "peers", "reads", "collections")  # those that have `sets`
# Snakemake takes a name that ends like this for a rule that feeds itself.
_PERIODIC = re.compile(r"(.+)\1{19}\Z")

LONGEST_NAME = 60  # of a set that is named after its folder


def _standard_names() -> set[str | None]:
    manifest = datasets.manifest()
    return {*manifest, *(dataset.group for dataset in manifest.values()), *WORST_CASES}


def with_genomes(config: dict[str, Any], folder: str) -> dict[str, Any]:
    """The config with this folder as its collection, which is named after it as far as a set can be."""
    os.listdir(path := os.path.abspath(folder))
    name = "_".join(re.findall(r"[A-Za-z0-9][A-Za-z0-9_.-]*", os.path.basename(path)))[:LONGEST_NAME]
    if not name or _PERIODIC.search(name):
        name = "genomes"
    name = f"my_{name}" if name in _standard_names() else name
    return config | {"files": {name: path}, "collections": config["collections"] | {"sets": [name]}}


class Plan:
    """A sample is written `SET`, or `SET@SIZE` for a prefix. A group of the manifest stands for its sets."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        self._folder = Path(config["data_dir"]).absolute() if config.get("data_dir") else None
        self._downloads = Path(config["download_dir"]) if config.get("download_dir") else None
        self._config = config
        self._manifest = datasets.manifest()
        base = Path(config.get("base_dir", ".")).absolute()
        self._files = {name: base / Path(path).expanduser() for name, path in config.get("files", {}).items()}
        if taken := sorted(self._files.keys() & _standard_names()):
            raise InputError(f"the name {taken[0]} under 'files' belongs to a standard set; choose another")
        if periodic := next(filter(_PERIODIC.search, self._files), None):
            raise InputError(f"the name {periodic} under 'files' ends in twenty repeats; choose another")
        self._stand_ins = config.get("optional", {})
        self._notes: dict[str, None] = {}
        self._lacking: dict[str, str | None] = {}  # the sets that could not be had, and their stand-ins
        self._used: dict[str, None] = {}
        self._names = self._sets_of_experiments()
        self._folders = self._survey_folders()

    @property
    def notes(self) -> list[str]:
        """What was left out or replaced."""
        return [*self._notes, *self.losses]

    @property
    def losses(self) -> list[str]:
        """A line for each reason why wanted sets could not be had, and for the other files of a folder."""
        by_reason: dict[str | None, list[str]] = {}
        for name, stand_in in self._lacking.items():
            shown = f"{name} ({stand_in} stands in)" if stand_in else name
            by_reason.setdefault(self._reason(self._manifest[name]), []).append(shown)
        lines = [f"Left out {', '.join(names)}: {reason}." for reason, names in by_reason.items()]
        for name, folder in self._folders.items():
            if others := folder.others:
                more = f" and {len(others) - 1:,} more" if others[1:] else ""
                lines.append(f"Left out the files in {name} that are not FASTA genomes: {others[0]}{more}.")
        return lines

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
        dataset = self._manifest[name]
        if name in self._stand_ins and not datasets.is_at_hand(dataset, self._folder):
            stand_in = self._stand_ins[name]
            outcome = f"{stand_in} stands in for it" if stand_in else "it is left out"
            advice = datasets.how_to_get(dataset, self._folder)
            self._notes[f"{name} is not in the data folder, so {outcome}. To use {advice}"] = None
        elif self._reason(dataset):
            stand_in = self._lacking[name] = dataset.stand_in
        else:
            return [name]
        return self._sets(stand_in) if stand_in else []

    def _reason(self, dataset: Dataset) -> str | None:
        """Why the set could not be had, if so."""
        return self._config.get("unavailable", {}).get(datasets.origin_of(dataset).name)

    def _is_at_hand(self, dataset: Dataset) -> bool:
        return datasets.is_at_hand(dataset, self._folder_of(dataset))

    def _folder_of(self, dataset: Dataset) -> Path | None:
        is_downloaded = not datasets.is_at_hand(dataset, self._folder) and datasets.is_at_hand(
            dataset, self._downloads
        )
        return self._downloads if is_downloaded else self._folder

    def _written(self) -> list[tuple[str, str]]:
        """Each sample as the config has it, after its section."""
        written = [("published", entry) for entry in self._config.get("published", [])]
        for title in SECTIONS:
            if section := self._config.get(title):
                entries = [section[key] for key in ("text", "genome") if key in section] + section["sets"]
                written += [(title, entry) for entry in entries]
        return written

    def _sets_of_experiments(self) -> list[str]:
        names = (name for _, entry in self._written() for name in self._sets(entry.partition("@")[0]))
        return list(dict.fromkeys(names))

    def _survey_folders(self) -> dict[str, folders.Folder]:
        found = {}
        for section, entry in self._written():
            name = entry.partition("@")[0]
            if name not in self._files or not self._files[name].is_dir():
                continue
            if section != "collections" or entry != name:
                raise InputError(
                    f"{entry} under '{section}': a folder can only be used whole, under 'collections'"
                )
            found[name] = folders.survey(self._files[name])
        return found

    def is_folder(self, sample: str) -> bool:
        return sample in self._folders

    def check_apart(self, out: Path) -> None:
        """A second run would find the files of the first among the genomes."""
        for name in self._folders:
            if out.resolve().is_relative_to(self._files[name].resolve()):
                raise OptionError(
                    f"the results would go inside {self._files[name]}; give an --out outside it"
                )

    def samples(self, written: Iterable[str]) -> list[str]:
        found = []
        for entry in written:
            name, at, size = entry.partition("@")
            found += [f"{chosen}{at}{size}" for chosen in self._sets(name)]
        self._used |= dict.fromkeys(found)
        return list(dict.fromkeys(found))

    def check(self) -> None:
        """Stop unless the user's own files are there, and what could be had leaves a text and a genome."""
        names = self._names
        own = [name for name in names if name in self._files and not self.is_folder(name)]
        if missing := [name for name in own if not self._files[name].is_file()]:
            raise InputError(
                "data sets are missing: "
                + "; ".join(f"{name}: no file at {self._files[name]}" for name in missing)
            )
        lost = [name for name, stand_in in self._lacking.items() if not stand_in]
        has_genome = any(name in self._files or self._manifest[name].genome for name in names)
        genomes = [] if has_genome else [name for name in lost if self._manifest[name].genome]
        texts = [
            name for name in lost if name == self._config.get("grid", {}).get("text", "").partition("@")[0]
        ]
        for what, needed in {"text": texts, "genome": genomes, "data": [] if names else lost}.items():
            if needed:
                dataset = self._manifest[needed[0]]
                raise InputError(
                    f"the study has no {what}: {self._reason(dataset)}. "
                    f"To use {datasets.how_to_get(dataset, self._folder)}"
                )

    def to_fetch(self) -> list[Dataset]:
        """The sets that must be downloaded before the study can run."""
        origins = (
            datasets.origin_of(self._manifest[name]) for name in self._names if name not in self._files
        )
        return list({dataset.name: dataset for dataset in origins if not self._is_at_hand(dataset)}.values())

    def recipe(self, sample: str) -> dict[str, Any]:
        """The settings of the task `prepare`. They change when the sample's content may have changed."""
        name, _, size = sample.partition("@")
        recipe: dict[str, Any] = {"name": name, "size": parse_size(size) if size else None}
        if own := self._folders.get(name):
            stamps = [(path, stamp(path)) for path in own.genomes]
            return recipe | {"path": str(self._files[name]), "stamp": digest(stamps)}
        if path := self._files.get(name):
            return recipe | {"path": str(path), "stamp": stamp(path)}
        folder = self._folder_of(self._manifest[name])
        return recipe | {"folder": folder and str(folder), "stamp": self._manifest[name].sha256}


# Gets a study's data before its jobs are planned, since what cannot be had decides which jobs there are.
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
        plan.check_apart(out)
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
