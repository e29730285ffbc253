from profilefc.pipeline.job import running
from profilefc.pipeline.studies import run_study

with running(snakemake) as job:
    run_study(job, snakemake.wildcards.study, snakemake.params.spec)
