from profilefc.pipeline.job import running
from profilefc.pipeline.questions import plan_part

with running(snakemake) as job:
    plan_part(job, snakemake.wildcards.part, snakemake.params.questions, snakemake.params.n_shards)
