"""How large the signal is along its parameter.

An upper limit never holds an excess against a hypothesis, so it must know which values give more
signal. For a long-lived particle those are not simply the larger couplings.
"""

import itertools
import math

import numpy as np

from profilefc.core.parameters import Parameter, Range
from profilefc.questions.common.typical import Typical
from profilefc.support.arrays import Floats
from profilefc.support.bisection import bisected

DECADES, PER_DECADE, EVEN_STEPS, HALVINGS = 16, 10, 100, 12
LEAST_FALL, LEAST_SIZE = 0.1, 0.05  # as a share and in ℓ: anything less is noise, or no signal


class SignalSize:
    """The size is how badly a value describes data that hold only background."""

    def __init__(self, background: Typical, parameter: Parameter) -> None:
        self._background, self._name = background, parameter.name
        self._larger: dict[float, tuple[Range, ...]] = {}
        top = min(parameter.high, abs(parameter.start) + 2 * parameter.step)
        ladder = top * np.logspace(-DECADES, 0, DECADES * PER_DECADE + 1)
        self._values = np.union1d(ladder, np.linspace(0, top, EVEN_STEPS + 1))
        self._sizes = self._size_at(self._values)
        allowed = self._sizes[np.isfinite(self._sizes)]
        largest = np.maximum.accumulate(allowed)
        self.grows = not np.any(largest - allowed > np.maximum(LEAST_FALL * largest, LEAST_SIZE))

    @property
    def turning_points(self) -> list[float]:
        """The values at which it is largest or least nearby. A grid could step over them."""
        if self.grows:
            return []
        sizes = np.clip(self._sizes, LEAST_SIZE, np.finfo(float).max)
        rising = np.diff(sizes) > 0
        return self._values[1:-1][rising[:-1] != rising[1:]].tolist()

    def larger_than_at(self, value: float) -> tuple[Range, ...] | None:
        """The ranges with more signal than this value. None if those are all larger values."""
        if self.grows:
            return None
        if value not in self._larger:
            self._larger[value] = self._find_larger(value)
        return self._larger[value]

    def _find_larger(self, value: float) -> tuple[Range, ...]:
        others, [size] = self._values != value, self._size_at(np.array([value]))

        def end(larger: float, smaller: float) -> float:
            def is_larger(x: float) -> bool:
                return self._size_at(np.array([x]))[0] > size

            return value if smaller == value else bisected(is_larger, larger, smaller, HALVINGS)[0]

        nodes = zip(self._values[others].tolist(), self._sizes[others] > size, strict=True)
        ends = [
            end(a, b) if before else end(b, a)
            for (a, before), (b, after) in itertools.pairwise(sorted([*nodes, (value, np.False_)]))
            if before != after
        ]
        return tuple(zip(ends[::2], [*ends[1::2], math.inf], strict=False))

    def _size_at(self, values: Floats) -> Floats:
        return self._background.rise_along(self._name, values)
