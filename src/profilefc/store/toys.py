"""The cache of toys, from which a shard resumes and tops up.

A set's key covers the model, the data, the fitting code and the set without its count. Stale
toys therefore have another key, and a larger count needs only the toys that are missing.
"""

import json
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from profilefc.construction.toys.throwing import Toys, ToySet, join, throw
from profilefc.core.family import Models
from profilefc.store.provenance import DamagedFileError
from profilefc.store.tables import opened, write_table
from profilefc.support.digests import digest

TOYS_PER_FILE = 50_000
FEWEST_PER_STEP, SECONDS_PER_STEP = 20, 0.25  # between reports of progress
COLUMNS = ("lambda", "failed", "weight", "contrast", "fitted")


class ToyStore:
    def __init__(self, folder: Path, models: Models, code: str, about: dict[str, Any]) -> None:
        self.folder, self.models, self.about = folder, models, about
        self.key = partial(key_of, models, code)
        self.thrown, self.reused, self.seconds = 0, 0, 0.0
        self.on_progress: Callable[[], None] = lambda: None
        self.on_damage: Callable[[str], None] = lambda message: print(message, file=sys.stderr)

    def pieces(self, toys: ToySet, first: int, stop: int) -> Iterator[Toys]:
        """The toys in order. Those that are missing or damaged are thrown and stored."""
        folder = self.folder / self.key(toys)
        stored = _spans(folder)
        while first < stop:
            span = next((span for span in stored if span[0] <= first < span[1]), None)
            if span is None:
                later = (start for start, _ in stored if start > first)
                span = first, min(stop, first + TOYS_PER_FILE, *later)
                piece = self._throw(folder, toys, span)
            else:
                try:
                    piece = _read(_path(folder, span), span)
                except DamagedFileError as error:
                    self.on_damage(f"{error}; its toys are thrown again")
                    _path(folder, span).unlink(missing_ok=True)
                    stored.remove(span)
                    continue
                self.reused += min(stop, span[1]) - first
            wanted = slice(first - span[0], stop - span[0])
            yield Toys(*(None if column is None else column[wanted] for column in piece))  # type: ignore[arg-type]
            first = span[1]

    def n_stored(self, toys: ToySet) -> int:
        spans = _spans(self.folder / self.key(toys))
        return min(sum(max(min(stop, toys.count) - first, 0) for first, stop in spans), toys.count)

    def _throw(self, folder: Path, toys: ToySet, span: tuple[int, int]) -> Toys:
        piece = join(list(self._steps(toys, *span)))
        columns = {
            name: as_column(column)
            for name, column in zip(COLUMNS, piece, strict=True)
            if column is not None
        }
        about = self.about | {"stream": asdict(toys.stream), "null": str(toys.statistic.null)}
        options = {"use_dictionary": False, "write_statistics": False}
        write_table(_path(folder, span), columns, about | {"toys": span}, **options)
        return piece

    def _steps(self, toys: ToySet, first: int, stop: int) -> Iterator[Toys]:
        """A few toys at a time, since a slow model takes many minutes to fill a file."""
        while first < stop:
            affordable = int(SECONDS_PER_STEP * self.thrown / self.seconds) if self.seconds else 0
            count = min(max(affordable, FEWEST_PER_STEP), stop - first)
            start = time.perf_counter()
            yield throw(self.models, toys, first, first + count)
            self.seconds += time.perf_counter() - start
            self.thrown, first = self.thrown + count, first + count
            self.on_progress()


def key_of(models: Models, code: str, toys: ToySet) -> str:
    """`code` is a digest of the source that throws and fits this kind of model."""
    model = models.member(toys.member)
    return digest(model.fingerprint, code, json.loads(as_json(toys.identity), parse_int=_number))


def as_column(values: Any) -> Any:
    """A row of a matrix becomes a list."""
    if values.ndim == 1:
        return values
    offsets = np.arange(len(values) + 1, dtype=np.int32) * values.shape[1]
    return pa.ListArray.from_arrays(offsets, values.ravel())


def as_array(column: pa.ChunkedArray) -> Any:
    if pa.types.is_list(column.type):
        return np.array(column.combine_chunks().flatten()).reshape(len(column), -1)
    return np.array(column)


def as_json(record: object) -> str:
    """Of nested dataclasses. `asdict` would copy every number, which is slow."""
    return json.dumps(record, default=vars)


def _number(digits: str) -> float:
    """So that 1 and 1.0 give one key."""
    return float(digits) if abs(int(digits)) < 2**53 else int(digits)


def _path(folder: Path, span: tuple[int, int]) -> Path:
    return folder / f"{span[0]:08d}-{span[1]:08d}.parquet"


def _spans(folder: Path) -> list[tuple[int, int]]:
    names = (path.stem.split("-") for path in folder.glob(f"{'[0-9]' * 8}-{'[0-9]' * 8}.parquet"))
    return sorted((int(first), int(stop)) for first, stop in names)


def _read(path: Path, span: tuple[int, int]) -> Toys:
    with opened(path) as (file, _):
        table = file.read(use_threads=False)
    if len(table) != span[1] - span[0] or table.column_names[:2] != list(COLUMNS[:2]):
        raise DamagedFileError(path, f"it has {len(table)} toys")
    names = table.column_names
    return Toys(*(as_array(table[name]) if name in names else None for name in COLUMNS))  # type: ignore[arg-type]
