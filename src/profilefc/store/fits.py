"""Fits on disk, so that each hypothesis is profiled by one job alone."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from profilefc.construction.experiment import KnownFits
from profilefc.core.model import Fits
from profilefc.core.parameters import Hypothesis
from profilefc.store.tables import opened, write_table

KEYS = ("question", "dataset", "hypothesis")


def write_fits(path: Path, known: Mapping[str, KnownFits], about: dict[str, Any]) -> None:
    """`known` is by question. A dataset that is several toys has a row for each."""
    entries = [
        ((question, label, _as_text(hypothesis)), fits)
        for question, own in known.items()
        for (label, hypothesis), fits in own.items()
    ]
    keys = [key for key, fits in entries for _ in fits.cost]
    columns = {name: pa.array([key[k] for key in keys], pa.string()) for k, name in enumerate(KEYS)}
    columns["values"] = pa.array([v for _, f in entries for v in f.values], pa.list_(pa.float64()))
    columns["cost"] = pa.array([cost for _, fits in entries for cost in fits.cost], pa.float64())
    columns["failed"] = pa.array([bool(f) for _, fits in entries for f in fits.failed], pa.bool_())
    write_table(path, columns, about, use_dictionary=list(KEYS), write_statistics=False)


def read_fits(paths: Iterable[Path], questions: Iterable[str]) -> dict[str, KnownFits]:
    """Those of the named questions, from all the files."""
    known: dict[str, KnownFits] = defaultdict(dict)
    wanted = pa.array(list(questions), pa.string())
    for path in paths:
        with opened(path) as (file, _):
            table = file.read(use_threads=False)
        if not len(table := table.filter(pc.is_in(table["question"], wanted))):
            continue
        # The models of a family may differ in their number of parameters.
        values = np.array(pc.list_flatten(table["values"]))
        ends = np.append(0, np.cumsum(pc.list_value_length(table["values"])))
        costs, failed, first = np.array(table["cost"]), np.array(table["failed"]), 0
        keys = zip(*(table[name].to_pylist() for name in KEYS), strict=True)
        for (question, label, limits), rows in groupby(keys):
            stop = first + len(list(rows))
            own = values[ends[first] : ends[stop]].reshape(stop - first, -1)
            fits = Fits(own, costs[first:stop], failed[first:stop])
            known[question][label, _from_text(limits)] = fits
            first = stop
    return known


def _as_text(hypothesis: Hypothesis) -> str:
    """A list of [name, low, high], and of [name, values]."""
    return json.dumps([*hypothesis.limits, *hypothesis.choices])


def _from_text(text: str) -> Hypothesis:
    entries = json.loads(text)
    limits = tuple((own[0], own[1], own[2]) for own in entries if len(own) == 3)
    return Hypothesis(limits, tuple((own[0], tuple(own[1])) for own in entries if len(own) == 2))
