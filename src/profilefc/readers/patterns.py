"""Names that hold numbers, as `card_{mass}.txt` stands for card_200.txt and card_250.txt."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath

from profilefc.readers.archives import is_file, members_of

PLACEHOLDER = re.compile(r"\{([^\W\d]\w*)\}")
NUMBER = r"(?<!\d)[-+]?\d+(?:[.p]\d+)?(?:[eE][-+]?\d+)?(?!\d)"  # file names often have 2p5 for 2.5
Matches = dict[str, dict[str, str]]  # by name, the text that stands in each placeholder


def number_of(text: str) -> float:
    return float(text.replace("p", "."))


def filled(pattern: str, texts: dict[str, str]) -> str:
    return PLACEHOLDER.sub(lambda match: texts[match[1]], pattern)


def matching_names(pattern: str, names: Iterable[str]) -> Matches:
    """A placeholder stands for a number, and * for any text without a slash."""
    expression, seen = "", set()
    for index, piece in enumerate(PLACEHOLDER.split(pattern)):
        if index % 2:
            expression += f"(?P={piece})" if piece in seen else f"(?P<{piece}>{NUMBER})"
            seen.add(piece)
        else:
            expression += "[^/]*?".join(map(re.escape, re.split(r"\*+", piece)))
    found = ((name, re.fullmatch(expression, name)) for name in sorted(names))
    return {name: match.groupdict() for name, match in found if match}


def matching_files(pattern: str, folder: Path) -> Matches:
    """The names are relative to the folder as the pattern is. They may lead into archives."""
    path = PurePosixPath(Path(pattern.replace("\\", "/")).expanduser().as_posix())
    return matching_names(str(path), map(str, _reached(folder, PurePosixPath(), path.parts)))


def _reached(folder: Path, path: PurePosixPath, rest: tuple[str, ...]) -> Iterator[PurePosixPath]:
    if is_file(here := folder / path):
        yield from (path / name for name in members_of(here)) if rest else [path]
    elif rest and here.is_dir():
        names: Iterable[str] = rest[:1]
        if PLACEHOLDER.search(rest[0]) or "*" in rest[0]:
            shown = (each.name for each in here.iterdir() if not each.name.startswith("."))
            names = matching_names(rest[0], shown)
        for name in names:
            yield from _reached(folder, path / name, rest[1:])
