"""Signal and background histograms from CSV, Parquet or ROOT files."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from profilefc.arrays import Floats
from profilefc.errors import InputError, located, suggestion
from profilefc.fitting.binned import Bin, BinnedModel
from profilefc.models.stack import Sample, stack_model
from profilefc.parameters import Parameter
from profilefc.reading.columns import Column, read_columns
from profilefc.specs.models import ParameterSpec, TemplatesSpec

MAX_PULL = 5.0


def templates_model(spec: TemplatesSpec) -> BinnedModel:
    data_file, columns = spec.data_file or spec.file, _read(spec)
    data = columns[data_file][spec.data]
    counted = spec.errors is None

    def values(file: Path, name: str) -> Floats:
        column = columns[file][name]
        _require_same_bins(column, data)
        if counted:
            column.require(column.values >= 0, "a count cannot be negative")
        return column.values

    samples = []
    for name, sample in spec.samples.items():
        file = sample.file or spec.file
        nominal = values(file, sample.column or name)
        shifts = {k: (values(file, s.down), values(file, s.up)) for k, s in sample.shape.items()}
        factors = [(scale,) * len(nominal) for scale in sample.scale]
        samples.append(Sample(0, nominal, shifts, sample.normalisation, factors))
    errors = None
    if spec.errors:
        errors = values(data_file, spec.errors)
        columns[data_file][spec.errors].require(errors > 0, "an error must be above zero")
    edges = np.arange(len(data.values) + 1) + 0.5 if data.edges is None else data.edges
    bins = [
        Bin("", f"bin {k + 1} ({place})", float(edges[k]), float(edges[k + 1]))
        for k, place in enumerate(data.places)
    ]
    parameters, observed = _parameters(spec), values(data_file, spec.data)
    with located(data_file):
        return stack_model(parameters, samples, bins, observed, errors)


def _read(spec: TemplatesSpec) -> dict[Path, dict[str, Column]]:
    wanted = defaultdict[Path, list[str]](list)
    wanted[spec.data_file or spec.file] += filter(None, [spec.data, spec.errors])
    for name, sample in spec.samples.items():
        sides = [side for shape in sample.shape.values() for side in (shape.up, shape.down)]
        wanted[sample.file or spec.file] += [sample.column or name, *sides]
    return {file: read_columns(file, names, spec.decimal) for file, names in wanted.items()}


def _require_same_bins(column: Column, data: Column) -> None:
    if len(column.values) != len(data.values):
        raise InputError(
            f"{column.path}: '{column.name}' has {len(column.values)} bins, but the data, "
            f"'{data.name}' in {data.path.name}, has {len(data.values)}"
        )
    if column.edges is not None and data.edges is not None:  # noqa: SIM102
        if not np.allclose(column.edges, data.edges, rtol=1e-6, atol=0):
            raise InputError(f"{column.path}: '{column.name}' has other bin edges than the data")


def _parameters(spec: TemplatesSpec) -> list[Parameter]:
    """Scales are free and not negative, and systematics are unit pulls, unless declared."""
    samples = spec.samples.values()
    scales = dict.fromkeys(name for sample in samples for name in sample.scale)
    pulls = dict.fromkeys(name for s in samples for name in (*s.normalisation, *s.shape))
    if both := scales.keys() & pulls.keys():
        raise InputError(f"'{min(both)}' is used both as a scale and as a systematic")
    if not scales and not pulls:
        raise InputError("the model has no parameter. Give a sample a `scale`, such as mu")
    for name in spec.parameters.keys() - scales.keys() - pulls.keys():
        raise InputError(f"no sample uses '{name}'. {suggestion(name, [*scales, *pulls])}")
    parameters = []
    for name in (*scales, *pulls):
        given = spec.parameters.get(name, ParameterSpec())
        defaults: dict[str, object] = {}
        if name in pulls and not given.values:
            defaults = {"min": -MAX_PULL, "max": MAX_PULL, "sigma": 1.0}
        elif not given.values:
            defaults = {"min": 0.0, "mean": 1.0} if given.sigma else {"min": 0.0, "seeds": []}
        merged = given.model_copy(update=defaults | given.model_dump(exclude_unset=True))
        if name in scales and merged.start is None and not (merged.values or merged.sigma):
            start = np.clip(1.0, merged.min, merged.max)
            merged = merged.model_copy(update={"start": float(start)})
        parameters.append(merged.build(name))
    return parameters
