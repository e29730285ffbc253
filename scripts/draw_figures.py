from profilefc.pipeline.drawing import draw_figures
from profilefc.pipeline.job import running

with running(snakemake) as job:
    draw_figures(job, snakemake.params.figures, snakemake.params.labels)
