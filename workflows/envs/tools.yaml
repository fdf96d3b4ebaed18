# Other compressors, for `--software-deployment-method conda`. Without that flag they are taken from PATH.
# bwtbio itself always runs in the Python that runs Snakemake.
channels:
  - conda-forge
dependencies:
  - bzip2
  - gzip
  - xz
  - zstd
