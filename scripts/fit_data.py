from profilefc.pipeline.fitting import fit_data
from profilefc.pipeline.job import running

with running(snakemake) as job:
    fit_data(job)
