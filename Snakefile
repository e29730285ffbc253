# profilefc: Feldman-Cousins intervals with nuisance parameters. See docs/architecture.md.

from snakemake.utils import min_version, validate

from profilefc.support import bundle
from profilefc.support.collecting import collecting_rarely

min_version("9.27")

with collecting_rarely():
    from profilefc.pipeline.config import own_settings
    from profilefc.pipeline.hooks import RUN_ID, hooks_for, plain_errors
    from profilefc.pipeline.jobs.tuning import hand_scripts_over_early


configfile: bundle.ROOT / "config" / "config.yaml"


IS_SHARED = workflow.snakefile != workflow.main_snakefile
SETTINGS = own_settings(config, IS_SHARED)
with plain_errors(SETTINGS):
    validate(SETTINGS, "workflow/schemas/config.schema.json")

# These take the place of `onstart` and `onsuccess`, which a module does not get.
HOOKS = hooks_for(workflow, SETTINGS)
RUN = HOOKS.run
LAYOUT = RUN.layout


envvars:
    RUN_ID,


report: str(LAYOUT.overview.absolute())


rule all:
    input:
        RUN.witness,
        RUN.outputs,
    message:
        "All done"


include: "workflow/rules/common.smk"
include: "workflow/rules/model.smk"
include: "workflow/rules/profiles.smk"
include: "workflow/rules/toys.smk"
include: "workflow/rules/answers.smk"
include: "workflow/rules/signals.smk"
include: "workflow/rules/tests.smk"
include: "workflow/rules/coverage.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/summary.smk"


if not IS_SHARED:
    hand_scripts_over_early(workflow)
