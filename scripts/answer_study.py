from profilefc.pipeline.launching import launch

with launch(snakemake, "Running toy studies") as job:
    from profilefc.pipeline.steps.studies import answer_study

    answer_study(job, snakemake.wildcards.study, snakemake.input)
