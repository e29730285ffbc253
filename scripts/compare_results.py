from pathlib import Path

from profilefc.pipeline.job import running
from profilefc.pipeline.official import compare_with_nova

with running(snakemake) as job:
    compare_with_nova(job, Path(snakemake.params.release))
