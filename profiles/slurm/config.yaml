# snakemake --profile profiles/slurm. See docs/cluster.md.
executor: slurm
jobs: 100
local-cores: 1
retries: 2 # with more time and memory, from the checkpoint
slurm-requeue: true # Slurm restarts the jobs of a lost node, and Snakemake waits for them
latency-wait: 60
default-resources:
  # Set these two if your cluster has no defaults:
  # slurm_account: my-account
  # slurm_partition: my-partition
  runtime: 60 # minutes, for any rule of yours that declares none
