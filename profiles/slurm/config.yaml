# snakemake --profile profiles/slurm. See docs/cluster.md.
executor: slurm
jobs: 100
local-cores: 1
retries: 2 # with more time and memory, from the checkpoint
latency-wait: 60
default-resources:
  # Set these two if your cluster has no defaults:
  # slurm_account: my-account
  # slurm_partition: my-partition
  runtime: 60 # minutes, for any rule of yours that declares none
