from profilefc.pipeline.job import running
from profilefc.pipeline.throwing import throw_shard

with running(snakemake) as job:
    throw_shard(job, snakemake.wildcards.part, int(snakemake.wildcards.shard))
