from profilefc.pipeline.launching import launch

with launch(snakemake, "Running toy studies") as job:
    from profilefc.pipeline.steps.studies import run_study

    params = snakemake.params
    run_study(job, snakemake.wildcards.study, params.spec, params.share, snakemake.output[0])
