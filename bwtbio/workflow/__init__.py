"""What the study and the batch share: starting Snakemake, and how its rules call us."""

from pathlib import Path


def bundled(name: str) -> Path:
    """The folder `workflows` or `data`: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parent.parent
    inside = package / "bundled" / name
    return inside if inside.is_dir() else package.parent / name
