from profilefc.pipeline.job import running
from profilefc.pipeline.questions import answer_question

with running(snakemake) as job:
    answer_question(job, snakemake.params.part, snakemake.wildcards.name, snakemake.params.question)
