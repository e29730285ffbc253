# snakemake --profile workflow/profiles/slurm
# Needs the `slurm` extra. docs/cluster.md says how to set the account and the partition.
executor: slurm
jobs: 200
local-cores: 2
retries: 2
keep-going: true
latency-wait: 60
