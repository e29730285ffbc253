# profilefc: Feldman-Cousins intervals with nuisance parameters. See docs/architecture.md.

from pathlib import Path

from snakemake.utils import min_version

from profilefc.pipeline import hooks

min_version("9.27")


configfile: Path(workflow.basedir) / "config" / "config.yaml"


RUN = hooks.load(config, workflow.is_main_process)
LAYOUT = RUN.layout


report: str(LAYOUT.overview.absolute())


rule all:
    input:
        RUN.witness,
        RUN.outputs,
    message:
        "All done"


include: "workflow/rules/common.smk"
include: "workflow/rules/model.smk"
include: "workflow/rules/toys.smk"
include: "workflow/rules/answers.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/summary.smk"


onstart:
    hooks.start(RUN)


onsuccess:
    hooks.finish(RUN)
