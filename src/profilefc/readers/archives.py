"""Compressed files and archives, opened in memory and under the size limit.

A path may lead into an archive: `likelihoods.tar.gz/RegionA/BkgOnly.json`.
"""

import bz2
import gzip
import io
import lzma
import operator
import os
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache, partial
from pathlib import Path, PurePosixPath
from typing import Any, TypeVar

from profilefc.core import sizes
from profilefc.core.errors import InputError, located, suggestion

COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
}
ZIP = b"PK\x03\x04"
MOST_MEMBERS = 10_000
# RuntimeError is what zipfile raises for a password, or for a method that it lacks.
DAMAGE = (
    *(OSError, EOFError, RuntimeError, ValueError),
    *(zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile),
)
MOST_REMEMBERED = 8  # the files that all signals of a grid share, and those of the latest
Members = dict[str, Callable[[], bytes]]
Read = TypeVar("Read")

_memory: ContextVar[Callable[..., Any] | None] = ContextVar("memory", default=None)


@contextmanager
def remembering() -> Iterator[None]:
    """Inside, what many models share is unpacked once. Outside, an edit is seen at once."""
    token = _memory.set(lru_cache(MOST_REMEMBERED)(operator.call))
    try:
        yield
    finally:
        _memory.reset(token)


def remembered(read: Callable[..., Read], *arguments: Any) -> Read:
    """The result may be shared, and must not be changed."""
    return (_memory.get() or operator.call)(read, *arguments)


def is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113  # pathlib raises for a name that is too long


def require_file(path: Path) -> None:
    with located(path):
        if not is_file(path):
            is_folder = os.path.isdir(path)  # noqa: PTH112
            raise InputError("this is a folder, not a file" if is_folder else "no such file")
        sizes.require_at_most(path.stat().st_size, sizes.FILE_BYTES, "bytes")


def on_disk(path: Path) -> Path:
    """The file itself, or the archive that the path leads into."""
    return next((part for part in (path, *path.parents) if is_file(part)), path)


def read_bytes(path: Path) -> bytes:
    """The content of a file or of an archive's member, uncompressed."""
    if (file := on_disk(path)) == path:
        require_file(file)
        with located(file):
            try:
                return _uncompressed(file.read_bytes())
            except OSError as error:
                raise InputError(str(error.strerror)) from None
    name, found = path.relative_to(file).as_posix(), members_of(file)
    with located(file):
        if name not in found:
            hint = suggestion(name, found) if found else "It is not an archive."
            raise InputError(f"it holds no '{name}'. {hint}")
        return found[name]()


def members_of(file: Path) -> Members:
    return remembered(_opened, file)


def _opened(file: Path) -> Members:
    raw = read_bytes(file)
    with located(file):
        return members(raw)


def members(raw: bytes) -> Members:
    """A reader for each file in a tar or zip archive. Anything else has none."""
    try:
        if raw.startswith(ZIP):
            found = _zipped(raw)
        elif raw[257:262] == b"ustar":
            found = _tarred(raw)
        else:
            return {}
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"the archive is damaged or cut short ({error})") from None

    def checked(read: Callable[[], bytes]) -> bytes:
        try:
            content = read()
        except DAMAGE as error:
            raise InputError(f"the archive cannot be unpacked ({error!s:.80})") from None
        return _uncompressed(content)

    return {
        PurePosixPath(name).as_posix(): partial(checked, read)
        for name, read in found.items()
        if not PurePosixPath(name).name.startswith(".")  # macOS adds ._name and .DS_Store
    }


def _zipped(raw: bytes) -> Members:
    archive = zipfile.ZipFile(io.BytesIO(raw))
    files = [info for info in archive.infolist() if not info.is_dir()]
    sizes.require_at_most(len(files), MOST_MEMBERS, "files")
    size = sum(info.file_size for info in files)
    sizes.require_at_most(size, sizes.FILE_BYTES, "unpacked bytes")
    return {info.filename: partial(archive.read, info) for info in files}


def _tarred(raw: bytes) -> Members:
    found: Members = {}
    with tarfile.open(fileobj=io.BytesIO(raw), mode="r:") as archive:
        for count, info in enumerate(archive):
            sizes.require_at_most(count, MOST_MEMBERS, "files")
            if info.isfile() and not info.issparse():
                extent = slice(info.offset_data, info.offset_data + info.size)
                found[info.name] = partial(bytes, memoryview(raw)[extent])
    return found


def _uncompressed(raw: bytes) -> bytes:
    opener = next((each for mark, each in COMPRESSIONS.items() if raw.startswith(mark)), None)
    if opener is None:
        return raw
    pieces, size = [], 0
    try:
        with opener(io.BytesIO(raw)) as file:
            while size <= sizes.FILE_BYTES and (piece := file.read(1 << 22)):
                pieces.append(piece)
                size += len(piece)
    except DAMAGE as error:
        raise InputError(f"the compressed file is damaged or cut short ({error})") from None
    if size > sizes.FILE_BYTES:
        raise InputError(f"unpacked, it is above the limit of {sizes.FILE_BYTES:,} bytes")
    return b"".join(pieces)
