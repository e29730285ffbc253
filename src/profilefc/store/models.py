"""A built model on disk, so that every job uses the very same numbers."""

from dataclasses import asdict
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np
from pydantic import TypeAdapter

from profilefc.fitting.algebra import pad
from profilefc.fitting.binned import Bin, BinnedModel, Traits, flatten
from profilefc.models.kernels.nova import NovaTables
from profilefc.models.kernels.stack import StackTables
from profilefc.parameters import Parameter
from profilefc.specs.models import ModelSpec, PythonSpec
from profilefc.store.tables import opened, write_table

TABLES = {kind.__name__: kind for kind in (NovaTables, StackTables)}


def write_model(path: Path, model: BinnedModel, spec: ModelSpec, about: dict[str, Any]) -> None:
    arrays = {name: np.asarray(leaf) for name, leaf in flatten(model.tables) if np.ndim(leaf)}
    arrays["observed"] = model.observed[: model.n_bins]
    if model.errors is not None:
        arrays["errors"] = model.errors
    description = {
        "spec": spec.model_dump(mode="json", exclude_unset=True),
        "tables": type(model.tables).__name__,
        "parameters": [asdict(parameter) for parameter in model.parameters],
        "bins": [asdict(each) for each in model.bins],
        "traits": asdict(model.traits),
    }
    columns = {
        "name": list(arrays),
        "dtype": [array.dtype.str for array in arrays.values()],
        "shape": [list(array.shape) for array in arrays.values()],
        "bytes": [array.tobytes() for array in arrays.values()],
    }
    write_table(path, columns, about | {"model": description}, write_statistics=False)


def read_model(path: Path) -> BinnedModel:
    with opened(path) as (file, about):
        rows, description = file.read(use_threads=False).to_pylist(), about["model"]
    if description["spec"]["kind"] == "python":  # a function cannot be stored
        from profilefc.models.python import python_model

        return python_model(PythonSpec.model_validate(description["spec"]))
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

    return BinnedModel(
        TypeAdapter(list[Parameter]).validate_python(description["parameters"]),
        assemble(TABLES[description["tables"]], ""),
        [Bin(**each) for each in description["bins"]],
        arrays["observed"],
        arrays.get("errors"),
        Traits(**description["traits"]),
    )
