"""The workflow's steps and layout. It serves the Snakefile, and does not import Snakemake."""

import gc

# Jobs are short, and garbage collection during their imports would add a fifth to start-up.
gc.set_threshold(100_000)
