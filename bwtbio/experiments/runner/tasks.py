"""The jobs of the study. Each takes its input files, its output files and its settings."""

from pathlib import Path
from typing import Any

from bwtbio.experiments.data import datasets, folders, samples
from bwtbio.experiments.measure import ablation, grid, growth, peers, published, reads, sorting
from bwtbio.experiments.tables import Table, read_table, write_table
from bwtbio.sizes import parse_size

Paths = list[Path]


def label(sample: str) -> str:
    name, _, size = sample.partition("@")
    return f"{name} (first {size})" if size else name


def _write(output: Path, sample: str, table: Table, **columns: Any) -> None:
    write_table(output, [{"set": label(sample), **columns, **row} for row in table])


def prepare(
    _: Paths,
    outputs: Paths,
    name: str,
    size: int | None,
    stamp: Any,
    path: str = "",
    folder: str | None = None,
) -> None:
    """`stamp` is only there for Snakemake, which runs the job again when it changes."""
    sample, description = outputs
    own = {"what": "A file of your own", "source": path, "credit": None, "verified": None}
    if path and Path(path).is_dir():
        genomes = folders.survey(Path(path)).genomes
        own["what"] = f"A folder of your own, with {len(genomes):,} genome{'s' * (len(genomes) > 1)}"
        return _write(description, sample.name, [own | folders.write_list(genomes, sample)])
    if path:
        samples.copy_content(Path(path), sample)
        about = own
    else:
        dataset = datasets.manifest()[name]
        sample.write_bytes(datasets.load(dataset, Path(folder) if folder else None))
        about = {"what": dataset.what, "source": dataset.source, "credit": dataset.credit}
        about["verified"] = "SHA-256" if dataset.sha256 else "size only" if dataset.bytes else None
    if size:
        with sample.open("rb") as file:
            head = file.read(size + 1)
        sample.write_bytes(samples.prefix(head, size))
    _write(description, sample.name, [about | samples.describe(sample)])


def stage_grid(inputs: Paths, outputs: Paths, **settings: Any) -> None:
    _write(outputs[0], inputs[0].name, grid.measure(inputs[0].read_bytes(), **settings))


def published_values(inputs: Paths, outputs: Paths) -> None:
    write_table(outputs[0], published.measure({path.name: path.read_bytes() for path in inputs}))


def sorters(inputs: Paths, outputs: Paths, block: str, names: list[str], case: str = "") -> None:
    size = parse_size(block)
    data = sorting.WORST_CASES[case](size) if case else inputs[0].read_bytes()
    _write(outputs[0], case or inputs[0].name, sorting.measure(data, size, names))


def components(inputs: Paths, outputs: Paths, block_size: str) -> None:
    _write(outputs[0], inputs[0].name, ablation.measure(inputs[0].read_bytes(), block_size))


def tools(inputs: Paths, outputs: Paths, installed: dict[str, bool], threads: int, repeats: int) -> None:
    """`installed` tells Snakemake to run the job again when a tool has come or gone."""
    _write(outputs[0], inputs[0].name, peers.measure(inputs[0], list(installed), threads, repeats))


def simulated_reads(
    inputs: Paths, outputs: Paths, coverage: float, error_rate: float, length: int, seed: int
) -> None:
    table = reads.measure(reads.simulate(inputs[0].read_bytes(), coverage, error_rate, length, seed))
    _write(outputs[0], inputs[0].name, table, origin="simulated", coverage=coverage, error_rate=error_rate)


def real_reads(inputs: Paths, outputs: Paths, one_in: list[int]) -> None:
    found = reads.read_fastq(inputs[0].read_bytes())
    table = [row for step in one_in for row in reads.measure(found[::step])]
    _write(outputs[0], inputs[0].name, table, origin="real", coverage=None, error_rate=None)


def collections(inputs: Paths, outputs: Paths, is_folder: bool, **settings: Any) -> None:
    [sample] = inputs
    genomes = (
        growth.InFolder(folders.read_list(sample)) if is_folder else growth.InOneFile(sample.read_bytes())
    )
    _write(outputs[0], sample.name, growth.measure(genomes, **settings))


def join(inputs: Paths, outputs: Paths) -> None:
    write_table(outputs[0], [row for path in inputs for row in read_table(path)])


def report(inputs: Paths, outputs: Paths, title: str, text: str, notes: list[str]) -> None:
    from bwtbio.experiments.report.page import build

    page, verdicts, figures = outputs
    made = build(title, {path.stem: read_table(path) for path in inputs}, label(text), notes)
    page.write_text(made.page, "utf-8")
    write_table(verdicts, made.verdicts)
    figures.mkdir(exist_ok=True)
    for stem, svg in made.figures.items():
        (figures / f"{stem}.svg").write_bytes(svg)


TASKS = {
    task.__name__: task
    for task in (
        *(prepare, stage_grid, published_values, sorters, components, tools),
        *(simulated_reads, real_reads, collections, join, report),
    )
}
