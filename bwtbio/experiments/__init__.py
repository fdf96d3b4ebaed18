"""Measurements, claims, figures and reports. The Snakemake rules and `bwtbio compare` call these."""

from bwtbio.workflow import bundled as bundled  # notebooks import it from here
