"""Setting rows of results out as a table that fits a screen."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from textwrap import wrap
from typing import NamedTuple

WIDTH, MOST_LINES = 100, 35  # with the lines around the table, a screen of 40
SHORTENED = "  These are each question's first results. All are in summary.json."


class Row(NamedTuple):
    question: str  # rows with the same question are shown together
    quantity: str
    value: str


def table_of(rows: Sequence[Row]) -> list[str]:
    """Every row, if they fit. Otherwise each question gets as many lines as there is room for."""
    questions = [list(own) for _, own in groupby(rows, itemgetter(0))]
    first, second = (max((len(row[k]) for row in rows), default=0) for k in (0, 1))
    if len(rows) <= MOST_LINES:
        return [
            f"  {'' if index else row.question:{first}}   {row.quantity:{second}}   {row.value}"
            for own in questions
            for index, row in enumerate(own)
        ]
    for most in range(MOST_LINES, 0, -1):
        lines = [line for own in questions for line in _packed(own, first, most)]
        if len(lines) < MOST_LINES:
            break
    return [*at_most(MOST_LINES - 1, lines), SHORTENED]


def at_most(most: int, lines: list[str]) -> list[str]:
    """The first lines, and how many more there are."""
    more = len(lines) - most
    return lines if more <= 1 else [*lines[:most], f"... and {more} more, in summary.json"]


def _packed(rows: list[Row], indent: int, most: int) -> Iterator[str]:
    """One question's first `most` rows, and any more that fit behind the last of those."""
    room = max(WIDTH - indent - 5, WIDTH // 2)
    texts = [f"{row.quantity}: {row.value}" for row in rows]
    shown = texts[:most]
    for text in texts[most:]:
        if len(joined := f"{shown[-1]};  {text}") > room:
            break
        shown[-1] = joined
    lines = (line for text in shown for line in wrap(text, room, subsequent_indent="  "))
    for index, line in enumerate(lines):
        yield f"  {'' if index else rows[0].question:{indent}}   {line}"
