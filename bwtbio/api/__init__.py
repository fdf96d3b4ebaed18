"""What `import bwtbio` offers: files, the records of an archive, and the transform on bytes."""
