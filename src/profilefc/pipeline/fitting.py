"""The steps up to the fit to the data."""

from pathlib import Path
from typing import Any

import numpy as np

from profilefc.construction.experiment import Experiment
from profilefc.construction.statistic import Statistic
from profilefc.construction.streams import Stream
from profilefc.construction.toys import Source, ToySet, throw
from profilefc.models.build import build_model
from profilefc.parameters import FREE
from profilefc.pipeline.job import Job
from profilefc.reading.validation import adapter
from profilefc.specs.models import ModelSpec
from profilefc.store.models import read_model, write_model
from profilefc.store.tables import write_table


def store_model(job: Job, given: dict[str, Any], release: str | None, stamp: Path) -> None:
    spec: ModelSpec = adapter(ModelSpec).validate_python(given)
    write_model(
        job.layout.table("model"),
        build_model(spec, Path(release) if release else None),
        spec,
        job.about,
    )
    for old in stamp.parent.glob("*"):
        old.unlink()
    stamp.touch()


def fit_data(job: Job) -> None:
    """This also compiles all that later jobs need, so that they find it in the cache."""
    model = read_model(job.layout.table("model"))
    best = model.best_fit()
    model.deviance(model.observed, best.values[None])
    throw(model, ToySet(Statistic(FREE), Source(tuple(best.values)), Stream(0, ""), 1), 0, 1)

    measured = map(Experiment(model, best.values).measured, range(len(model.parameters)))
    pulls = [
        (value - centre) / p.constraint.sigma if p.constraint and centre is not None else np.nan
        for p, value, centre in zip(model.parameters, best.values, measured, strict=True)
    ]
    fit = {"parameter": model.names, "value": best.values, "error": best.errors, "pull": pulls}
    write_table(job.layout.table("best_fit"), fit, job.about | {"cost": best.cost})
    spectra = {
        key: [getattr(each, key) for each in model.bins] for key in ("channel", "low", "high")
    }
    errors = np.full(model.n_bins, np.nan) if model.errors is None else model.errors
    values = {"observed": model.observed[: model.n_bins], "error": errors}
    values["expected"] = model.predict(best.values[None])[0]
    write_table(job.layout.table("spectra"), spectra | values, job.about)
