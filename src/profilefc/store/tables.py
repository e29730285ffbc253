"""Parquet tables that carry their provenance and checksums."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq

from profilefc.readers.text import require_file
from profilefc.store.provenance import DamagedFileError, require_readable, stamped
from profilefc.support.files import written_whole

if TYPE_CHECKING:
    import pandas as pd

KEY = b"profilefc"


def write_table(
    path: Path, table: "pd.DataFrame | Mapping[str, Any]", about: dict[str, Any], **options: Any
) -> None:
    if isinstance(table, Mapping):
        arrow = pa.table(dict(table))
    else:
        arrow = pa.Table.from_pandas(table, preserve_index=False)
    arrow = arrow.replace_schema_metadata({KEY: json.dumps(stamped(about))})
    with written_whole(path) as partial, partial.open("wb") as file:
        pq.write_table(arrow, file, compression="zstd", write_page_checksum=True, **options)


@contextmanager
def opened(path: Path) -> Iterator[tuple[pq.ParquetFile, dict[str, Any]]]:
    """The file and its provenance. Any failure to read it names the file as damaged."""
    require_file(path)
    try:
        with path.open("rb") as raw:
            file = pq.ParquetFile(raw, page_checksum_verification=True)
            yield file, require_readable(path, json.loads(file.metadata.metadata[KEY]))
    except (
        pa.ArrowException,
        OSError,
        KeyError,
        TypeError,
        json.JSONDecodeError,
        UnicodeError,
    ) as error:
        raise DamagedFileError(path, error) from None


def read_table(path: Path | str) -> "pd.DataFrame":
    """Returns a run's Parquet table as a DataFrame, whose `attrs` say what made it.

    A file that is damaged, or of a newer format than this release knows, is refused.
    """
    with opened(Path(path)) as (file, about):
        table = file.read(use_threads=False).to_pandas()
    table.attrs = about
    return table
