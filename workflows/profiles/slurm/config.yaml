# For every workflow. It needs the package snakemake-executor-plugin-slurm, and an output folder,
# data and a Python environment that all nodes see.
executor: slurm
jobs: 50
cores: 64  # the most threads that one job may have
latency-wait: 30
default-resources:
  runtime: 60  # minutes
  # slurm_account: my_account
  # slurm_partition: my_partition

# Timed jobs get a node to themselves. `peers` asks for the threads that the config gives it.
set-threads:
  sorters: 1
  worst_cases: 1
set-resources:
  sorters: &alone
    slurm_extra: "'--exclusive'"
  worst_cases: *alone
  peers: *alone
