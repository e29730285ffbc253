"""What profilefc raises and warns with."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import TypeVar

MOST_PLACES = 10  # that one message names
Found = TypeVar("Found")


class InputError(ValueError):
    """A problem that the user can mend. It is shown without a traceback."""


class ResultWarning(UserWarning):
    """A result was produced, and needs a second look."""

    topic = ""  # what it is about, without its numbers: warnings on one topic can be merged


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file name or a key in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def at_each(places: Iterable[str], work: Callable[[str], Found]) -> dict[str, Found]:
    """The work's result at each place. One error names all the places at which it failed."""
    found, problems = {}, {}
    for place in places:
        try:
            found[place] = work(place)
        except InputError as error:
            problems[place] = str(error)
    lines = [f"{place}: {text}" for place, text in problems.items()]
    if len(lines) > 1 and not found and len(set(problems.values())) == 1:
        raise InputError(f"{lines[0]} (and likewise at all {len(lines) - 1} others)")
    if lines:
        more = [f"... and {len(lines) - MOST_PLACES} more"] * (len(lines) > MOST_PLACES)
        raise InputError("\n".join(lines[:MOST_PLACES] + more))
    return found


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest valid word, or else lists the valid ones."""
    valid = {choice.lower(): choice for choice in choices}
    if nearest := get_close_matches(word.lower(), valid, n=1):
        return f"Did you mean '{valid[nearest[0]]}'?"
    listed = ", ".join(list(valid.values())[:15]) + (", ..." if len(valid) > 15 else "")
    return f"Choose from: {listed}." if valid else "None is defined."
