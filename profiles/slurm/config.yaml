# snakemake --profile profiles/slurm
executor: slurm
jobs: 200 # submissions in the queue at once
cores: 8 # the most that one submission asks for
local-cores: 2
retries: 2 # each retry doubles a job's memory and run time
latency-wait: 60 # seconds for a node's files to appear here

# One submission takes the per-record jobs of this many packs of records.
group-components:
  records: 64

# Your site's names go here.
# default-resources:
#   slurm_account: my-account
#   slurm_partition: short
# set-resources:
#   train_model:
#     slurm_partition: gpu
