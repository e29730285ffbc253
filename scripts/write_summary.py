from pathlib import Path

from profilefc.pipeline.job import running
from profilefc.pipeline.summary import write_summary

with running(snakemake) as job:
    write_summary(job, list(map(Path, snakemake.input)), list(map(Path, snakemake.params.files)))
