from profilefc.pipeline.launching import launch

with launch(snakemake, "Building the signals' models") as job:
    from profilefc.pipeline.steps.model import store_signals

    store_signals(job, snakemake.params.specs)
