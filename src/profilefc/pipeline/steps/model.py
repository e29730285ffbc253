"""The steps up to the fit to the data."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from profilefc.analysis.model_spec import ModelSpec
from profilefc.analysis.validation import adapter
from profilefc.catalogue.kinds import KINDS, AnyModel
from profilefc.construction.statistic import Statistic
from profilefc.construction.toys.streams import Stream
from profilefc.construction.toys.throwing import Source, ToySet, throw
from profilefc.core.errors import ResultWarning, located
from profilefc.core.model import Model
from profilefc.core.parameters import FREE
from profilefc.models.formulas.making import made, modules_of
from profilefc.pipeline.steps.job import Job
from profilefc.questions.common.pulls import fit_columns
from profilefc.questions.common.remarks import Remarks
from profilefc.readers.archives import remembering
from profilefc.store.models import read_model, write_members, write_model
from profilefc.store.tables import opened, write_table
from profilefc.support.digests import code_digest, imported_by


def store_model(job: Job, given: dict[str, Any], stamp: Path) -> None:
    spec = adapter(AnyModel).validate_python(given)
    made(spec, built := spec.build())  # so that a mistake in a formula stops the run here
    write_model(job.layout.table("model"), built, spec, job.about | {"toy_code": toy_code(spec)})
    for old in stamp.parent.glob("*"):
        old.unlink()
    stamp.touch()


def store_signals(job: Job, given: dict[str, dict[str, Any]]) -> None:
    """The models of the grids' points. A warning that many of them share is given once."""
    remarks = Remarks()

    def built() -> Iterator[tuple[str, Model, ModelSpec]]:
        for name, section in given.items():
            with located(name), remarks.at(name):
                spec = adapter(AnyModel).validate_python(section)
                made(spec, model := spec.build())
            yield name, model, spec
        remarks.warn()

    with remembering():
        write_members(job.layout.table("signals"), built(), lambda: job.about)


def toy_code(spec: ModelSpec) -> str:
    """A digest of the source that decides this kind's toys. What reads files decides none."""
    files = imported_by(throw.__module__, *modules_of(spec))
    return code_digest(*(name for name in files if not name.startswith(("readers", "analysis"))))


def fit_data(job: Job) -> None:
    """This also compiles what every later job needs, so that they find it in the cache."""
    model = read_model(job.layout.table("model"), KINDS, samples=True)
    with opened(job.layout.table("model")) as (_, about):
        for text in about.get("warnings", []):  # from reading the user's files, for the summary
            warnings.warn(text, ResultWarning, stacklevel=1)
    best = model.best_fit()
    model.deviance(model.observed, best.values[None])
    throw(model, ToySet(Statistic(FREE), Source(tuple(best.values)), Stream(0, ""), 1), 0, 1)

    fit = fit_columns(model, best.values, best.errors)
    write_table(job.layout.table("best_fit"), fit, job.about | {"cost": best.cost})
    write_table(job.layout.table("spectra"), model.spectra(best.values).columns(), job.about)
