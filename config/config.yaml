# What to run. Each key can be set on the command line: snakemake --config preset=paper

# The analysis file. Its results go to results/<name>/.
analysis: config/analyses/nova.yaml
# quick or paper: chooses among the analysis file's {quick: ..., paper: ...} values.
preset: quick
seed: 1
# For NOvA: none (built-in simulated data), a folder with the public release, or download.
release: none
# The most toys that one job is meant to throw. It never changes a result.
shard_size: 1000000
