"""A built model on disk, so that every job uses the very same numbers."""

import json
from collections.abc import Callable, Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np
from pydantic import TypeAdapter

from profilefc.analysis.model_spec import Kinds, ModelSpec, of_its_kind
from profilefc.core.errors import InputError
from profilefc.core.model import Model
from profilefc.core.parameters import Parameter
from profilefc.fitting.binned import Bin, BinnedModel, flatten
from profilefc.fitting.compiled import Traits
from profilefc.jit.algebra import pad
from profilefc.models.formulas.making import made
from profilefc.store.tables import opened, write_table
from profilefc.support.digests import files_digest


def write_model(path: Path, model: Model, spec: ModelSpec, about: dict[str, Any]) -> None:
    columns, description = _packed(model, spec)
    write_table(path, columns, about | {"model": description}, write_statistics=False)


def write_members(
    path: Path, models: Iterable[tuple[str, Model, ModelSpec]], about: Callable[[], dict[str, Any]]
) -> None:
    """The other models of a family. Each is a row group, so that a job reads only its own."""
    names, rows = [], []
    for name, model, spec in models:
        columns, description = _packed(model, spec)
        names.append(name)
        rows.append({"model": json.dumps(description)} | columns)
    table = {key: [row[key] for row in rows] for key in rows[0]}
    own = about() | {"members": names}
    write_table(path, table, own, row_group_size=1, write_statistics=False, use_dictionary=False)


def _packed(model: Model, spec: ModelSpec) -> tuple[dict[str, list[Any]], dict[str, Any]]:
    """The model is as its kind built it.

    One that is more than stored tables keeps only its section, and each job builds it.
    """
    arrays = {}
    description: dict[str, Any] = {"spec": spec.model_dump(mode="json", exclude_unset=True)}
    if not (spec.stored_tables and type(model) is BinnedModel):
        description["files"] = {str(file): files_digest([file]) for file in spec.files()}
    else:
        arrays = {name: np.asarray(leaf) for name, leaf in flatten(model.tables) if np.ndim(leaf)}
        arrays["observed"] = model.observed[: model.n_bins]
        if model.errors is not None:
            arrays["errors"] = model.errors
        if model.breakdown:
            arrays["breakdown"] = np.frombuffer(model.breakdown.to_json(), np.uint8)
        description["parameters"] = [asdict(parameter) for parameter in model.parameters]
        description["bins"] = [asdict(each) for each in model.bins]
        description["traits"] = asdict(model.traits)
    columns: dict[str, list[Any]] = {
        "name": list(arrays),
        "dtype": [array.dtype.str for array in arrays.values()],
        "shape": [list(array.shape) for array in arrays.values()],
        "bytes": [array.tobytes() for array in arrays.values()],
    }
    return columns, description


def read_model(path: Path, kinds: Kinds, samples: bool = False) -> Model:
    """Only with `samples` can its spectra be split into them, which toys do not need."""
    with opened(path) as (file, about):
        rows, description = file.read(use_threads=False).to_pylist(), about["model"]
    return _unpacked(rows, description, kinds, samples)


def read_member(path: Path, kinds: Kinds, name: str) -> Model:
    with opened(path) as (file, about):
        [row] = file.read_row_group(about["members"].index(name), use_threads=False).to_pylist()
    description = json.loads(row.pop("model"))
    rows = [dict(zip(row, each, strict=True)) for each in zip(*row.values(), strict=True)]
    return _unpacked(rows, description, kinds, samples=False)


def _unpacked(
    rows: list[dict[str, Any]], description: dict[str, Any], kinds: Kinds, samples: bool
) -> Model:
    spec = kinds[description["spec"]["kind"]]
    if "parameters" not in description:
        _require_unchanged(description.get("files", {}))
        return made(of_its_kind(description["spec"], kinds))
    arrays = {
        row["name"]: pad(
            np.frombuffer(row["bytes"], row["dtype"]).reshape(row["shape"]), *row["shape"]
        )
        for row in rows
    }

    def assemble(kind: Any, prefix: str) -> Any:
        return kind(
            *(
                arrays[prefix + name]
                if prefix + name in arrays
                else assemble(hint, f"{prefix}{name}.")
                for name, hint in get_type_hints(kind).items()
            )
        )

    model = BinnedModel(
        TypeAdapter(list[Parameter]).validate_python(description["parameters"]),
        assemble(spec.stored_tables, ""),
        [Bin(**each) for each in description["bins"]],
        arrays["observed"],
        arrays.get("errors"),
        Traits(**description["traits"]),
    )
    if samples and "breakdown" in arrays:
        model.breakdown = spec.stored_breakdown.from_json(arrays["breakdown"].tobytes())
    common = {key: own for key, own in description["spec"].items() if key in ModelSpec.model_fields}
    return made(ModelSpec.model_validate(common), model)


def _require_unchanged(digests: dict[str, str]) -> None:
    """Or one run would mix the toys of two models."""
    for name, digest in digests.items():
        if files_digest([Path(name)]) != digest:
            raise InputError(f"{name} was edited during the run. Run again to use it as it is now")
