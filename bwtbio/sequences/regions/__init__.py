"""Regions of records: as samtools writes them, and as rows of BED, GFF and other tables."""
