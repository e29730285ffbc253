"""The warnings of a calculation that is repeated at many places, each given once."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from profilefc.core.errors import ResultWarning
from profilefc.questions.common.tables import warn


class Remarks:
    def __init__(self) -> None:
        self._found: dict[str, tuple[str, dict[str, None]]] = {}

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """Keeps the warnings from inside, by their topic."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ResultWarning)
            yield
        for each in caught:
            if not isinstance(each.message, ResultWarning):
                warnings.warn(each.message, stacklevel=2)
                continue
            text = str(each.message)
            self._found.setdefault(each.message.topic or text, (text, {}))[1][place] = None

    def warn(self, without: str = "") -> None:
        """Each with the first place where it arose, and `without` its own opening words."""
        for text, (first, *others) in self._found.values():
            more = f" (and likewise at {len(others)} more)" if others else ""
            warn(f"{first}{more}: {text.removeprefix(without)}")
