"""Several models in one analysis, as when each point of a grid has a signal of its own."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from profilefc.core.model import Model

MAIN = ""  # the name of the analysis's own model


class Models(Protocol):
    """A family, or a single model, which is a family of one."""

    def member(self, name: str) -> Model: ...


class Family(NamedTuple):
    """`others` gives a model by its name, and may build it only then."""

    main: Model
    others: Callable[[str], Model]

    def member(self, name: str) -> Model:
        return self.main if name == MAIN else self.others(name)
