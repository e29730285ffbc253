"""Parameters, and hypotheses about them."""

import math
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import groupby
from operator import itemgetter
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from profilefc.core.covariance import checked_covariance
from profilefc.core.errors import InputError, located

Range = tuple[float, float]
LOGNORMAL_REACH = 10  # in σ: the lower bound, which keeps fits away from ln 0


def _store_floats(record: object, *fields: str) -> None:
    """NumPy's numbers and arrays become Python's, which can be hashed and stored."""

    def plain(value: Any) -> Any:
        if isinstance(value, tuple | list) or np.ndim(value):
            return tuple(map(plain, value))
        return None if value is None else float(value)

    for name in fields:
        object.__setattr__(record, name, plain(getattr(record, name)))


@dataclass(frozen=True)
class Constraint:
    """An auxiliary measurement of a parameter φ.

    Gaussian: `observed` measures φ with standard deviation `sigma`. It may have `correlations`
    with other parameters' measurements, by name.
    With `sigma_below` it is a split Gaussian: that is the width where φ lies below `observed`.
    Log-normal: the same for ln φ.
    Poisson: `observed` is a count with mean φ / sigma².
    """

    observed: float
    sigma: float
    kind: Literal["gaussian", "poisson", "lognormal"] = "gaussian"
    correlations: tuple[tuple[str, float], ...] = ()
    sigma_below: float | None = None

    def __post_init__(self) -> None:
        _store_floats(self, "observed", "sigma", "sigma_below")

    @property
    def rate(self) -> float:
        """A count's mean per unit of the parameter; else one."""
        return self.sigma**-2 if self.kind == "poisson" else 1.0

    def width_at(self, value: float) -> float:
        """The measurement's standard deviation in the parameter's units, about this value."""
        if self.kind == "poisson":
            return math.sqrt(max(value * self.rate, 1.0)) / self.rate
        return self.sigma * value if self.kind == "lognormal" else self.sigma


@dataclass(frozen=True)
class Parameter:
    """One parameter of a model. Make it with one of the class methods, such as `bounded`.

    `ranges` are the disjoint ranges that it may lie in; a discrete value is a range of no width.
    `seeds` are groups of values: a fit starts once from each group, at its most promising value.
    A `surveyed` parameter has none, and gets as many as the model's response to it calls for.
    `step` is the longest move that a fit should try where the data give no guidance.
    `default_bounds` are those that nobody chose: a result that ends on one is no measurement.
    With `default_floor` nobody chose the lower bound either, but it is physical, as a rate's zero.
    A `private` parameter was named by its kind of model: joint models do not share it by name.
    `groups` are the names under which it can be held, or counted in an error, with others.
    """

    name: str
    start: float
    ranges: tuple[Range, ...]
    step: float
    periodic: bool = False
    constraint: Constraint | None = None
    seeds: tuple[tuple[float, ...], ...] = ()
    default_bounds: tuple[float, ...] = ()
    surveyed: bool = False
    default_floor: bool = False
    private: bool = False
    groups: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        _store_floats(self, "start", "ranges", "step", "seeds", "default_bounds")
        if not all(low <= high for low, high in self.ranges):
            raise InputError(f"parameter '{self.name}': its lower bound is above its upper bound")
        for value in (self.start, *(seed for group in self.seeds for seed in group)):
            if not (math.isfinite(value) and self.allows(value)):
                raise InputError(
                    f"parameter '{self.name}': the starting value {value:g} is outside "
                    f"{self.describe_ranges()}"
                )
        if self.constraint and not 0 < self.constraint.sigma < math.inf:
            raise InputError(f"parameter '{self.name}': its uncertainty must be above zero")

    @classmethod
    def bounded(
        cls,
        name: str,
        low: float,
        high: float,
        start: float | None = None,
        seeds: Sequence[float] | None = None,
    ) -> "Parameter":
        """Returns a parameter that lies in [low, high]. Either bound may be infinite.

        start: Where fits begin; by default the middle, or else the allowed value nearest to 1.
        seeds: Further starting points, one near each minimum. By default they are found from
            the model, and [] asks for none.
        """
        low, high = float(low), float(high)  # NumPy's small integers would overflow
        width = high - low
        if start is None:
            start = low + width / 2 if math.isfinite(width) else min(max(1.0, low), high)
        step = width / 2 if 0 < width < math.inf else 1e3 * max(1.0, abs(start))
        groups = () if seeds is None else tuple((seed,) for seed in seeds)
        return cls(name, start, ((low, high),), step, seeds=groups, surveyed=seeds is None)

    @classmethod
    def cyclic(
        cls,
        name: str,
        low: float,
        high: float,
        start: float | None = None,
        seeds: Sequence[float] | None = None,
    ) -> "Parameter":
        """Returns a parameter such as a phase, for which `high` is the same as `low`."""
        period = float(high) - float(low)
        if not 0 < period < math.inf:
            raise InputError(f"parameter '{name}': a cycle needs finite bounds, the lower first")
        return cls(
            name,
            low if start is None else start,
            ((low, high),),
            period / 6,
            periodic=True,
            seeds=() if seeds is None else tuple((seed,) for seed in seeds),
            surveyed=seeds is None,
        )

    @classmethod
    def discrete(
        cls, name: str, values: Sequence[float], start: float | None = None
    ) -> "Parameter":
        """Returns a parameter that takes one of a few values. Each is tried in every fit."""
        if not len(values):
            raise InputError(f"parameter '{name}': it needs at least one value")
        ranges = tuple((float(value), float(value)) for value in sorted(set(values)))
        return cls(name, float(values[0] if start is None else start), ranges, 1.0)

    @classmethod
    def constrained(
        cls,
        name: str,
        mean: float = 0.0,
        sigma: float = 1.0,
        low: float = -math.inf,
        high: float = math.inf,
    ) -> "Parameter":
        """Returns a parameter that another measurement constrains, such as a systematic.

        It adds the penalty term ((value − mean) / sigma)² to ℓ (the paper's section 4.2).
        """
        start = min(max(mean, low), high)
        return cls(name, start, ((low, high),), 10.0 * sigma, constraint=Constraint(mean, sigma))

    @classmethod
    def lognormal(cls, name: str, median: float = 1.0, factor: float = math.e) -> "Parameter":
        """Returns a positive parameter that is known to within a factor.

        Its penalty term is (ln(value / median) / ln(factor))².
        """
        if not (0 < median < math.inf and 1 < factor < math.inf):
            raise InputError(
                f"parameter '{name}': a log-normal needs a median above 0 and a factor above 1"
            )
        constraint = Constraint(math.log(median), math.log(factor), "lognormal")
        ranges, step = ((median * factor**-LOGNORMAL_REACH, math.inf),), constraint.width_at(median)
        return cls(name, median, ranges, 10 * step, constraint=constraint)

    @classmethod
    def sideband(cls, name: str, count: float, ratio: float = 1.0) -> "Parameter":
        """Returns a rate measured by a Poisson `count`, whose mean is `ratio` times the rate."""
        if not (0 <= count < math.inf and 0 < ratio < math.inf):
            raise InputError(
                f"parameter '{name}': a sideband needs a count of at least 0 and a ratio above 0"
            )
        constraint, start = (
            Constraint(count, float(ratio) ** -0.5, "poisson"),
            max(count, 0.5) / ratio,
        )
        step = 10 * constraint.width_at(start)
        return cls(name, start, ((0.0, math.inf),), step, constraint=constraint)

    @classmethod
    def correlated(
        cls, names: Sequence[str], means: ArrayLike, covariance: ArrayLike
    ) -> list["Parameter"]:
        """Returns a list of parameters with one penalty term, rᵀV⁻¹r for r = values − means."""
        with located(f"the correlated parameters {', '.join(names)}"):
            matrix, centres = checked_covariance(covariance, len(names)), np.ravel(means)
            if len(centres) != len(names):
                raise InputError(f"there are {len(centres)} means")
        sigmas = np.sqrt(np.diag(matrix))
        rows, result = (matrix / np.outer(sigmas, sigmas)).tolist(), []
        for name, mean, sigma, row in zip(names, centres, sigmas, rows, strict=True):
            others = (pair for pair in zip(names, row, strict=True) if pair[0] != name and pair[1])
            own = Constraint(float(mean), float(sigma), correlations=tuple(sorted(others)))
            result.append(replace(cls.constrained(name, own.observed, own.sigma), constraint=own))
        return result

    @property
    def low(self) -> float:
        return self.ranges[0][0]

    @property
    def high(self) -> float:
        return self.ranges[-1][1]

    @property
    def is_discrete(self) -> bool:
        return all(low == high for low, high in self.ranges)

    def allows(self, value: float) -> bool:
        return any(low <= value <= high for low, high in self.ranges)

    def wrapped(self, value: float) -> float:
        """The same value in [low, high), if the parameter is cyclic."""
        if not self.periodic or self.low <= value < self.high:
            return value
        period = self.high - self.low
        return self.low + round((value - self.low) % period / period, 13) % 1 * period

    def describe_ranges(self) -> str:
        return " or ".join(
            f"{low:g}" if low == high else f"[{low:g}, {high:g}]" for low, high in self.ranges
        )


@dataclass(frozen=True)
class Hypothesis:
    """Fixes or confines some parameters: (name, low, high), which all hold. The rest are free.

    A parameter in `choices` has one of the listed values. Its limit is then the span of those.
    """

    limits: tuple[tuple[str, float, float], ...] = ()
    choices: tuple[tuple[str, tuple[float, ...]], ...] = ()

    @classmethod
    def of(cls, limits: Mapping[str, float | Range]) -> "Hypothesis":
        ranges = {n: v if isinstance(v, tuple) else (v, v) for n, v in limits.items()}
        return cls(tuple((n, float(low), float(high)) for n, (low, high) in sorted(ranges.items())))

    @classmethod
    def one_of(cls, name: str, values: Sequence[float]) -> "Hypothesis":
        listed = tuple(sorted(set(map(float, values))))
        return cls(((name, listed[0], listed[-1]),), ((name, listed),) if listed[1:] else ())

    @property
    def names(self) -> set[str]:
        return {name for name, _, _ in self.limits}

    def without(self, names: Container[str | None]) -> "Hypothesis":
        """With these parameters free."""
        return Hypothesis(
            tuple(own for own in self.limits if own[0] not in names),
            tuple(own for own in self.choices if own[0] not in names),
        )

    def __and__(self, other: "Hypothesis") -> "Hypothesis":
        """Limits that merely overlap both stay: on a cycle they may meet in two places."""
        kept: list[tuple[str, float, float]] = []
        for _, same in groupby(sorted({*self.limits, *other.limits}), itemgetter(0)):
            own = list(same)
            kept += [
                x for x in own if not any(x != y and x[1] <= y[1] <= y[2] <= x[2] for y in own)
            ]
        return Hypothesis(tuple(kept), tuple(sorted({*self.choices, *other.choices})))

    def __str__(self) -> str:
        spans = {(name, values[0], values[-1]) for name, values in self.choices}
        parts = [
            f"{name} = {low:g}" if low == high else f"{name} in [{low:g}, {high:g}]"
            for name, low, high in self.limits
            if (name, low, high) not in spans
        ]
        parts += [f"{name} = {' or '.join(f'{x:g}' for x in own)}" for name, own in self.choices]
        return ", ".join(parts) or "no restriction"

    def ranges(self, parameter: Parameter) -> tuple[Range, ...]:
        """What is left of the parameter's ranges. A range that wraps around a cycle leaves two."""
        left = self._within_limits(parameter)
        for values in (own for name, own in self.choices if name == parameter.name):
            each = ((*self.limits, (parameter.name, x, x)) for x in values)
            kept = {end for own in each for end, _ in Hypothesis(own)._within_limits(parameter)}
            if parameter.periodic and parameter.low in kept:
                kept.discard(parameter.high)
            left = _overlap(left, tuple((x, x) for x in sorted(kept)))
        return left

    def _within_limits(self, parameter: Parameter) -> tuple[Range, ...]:
        limits = [(low, high) for name, low, high in self.limits if name == parameter.name]
        if not limits:
            return parameter.ranges
        left = reduce(_overlap, ((limit,) for limit in limits), parameter.ranges)
        ends = (end for limit in limits for end in limit if math.isfinite(end))
        if not parameter.periodic or (left and all(map(parameter.allows, ends))):
            return left
        left = reduce(_overlap, (_around(parameter, *limit) for limit in limits))
        # The cycle's two ends are one point.
        if len(left) > 1 and left[0][0] == parameter.low and left[-1][1] == parameter.high:
            if left[-1][0] == parameter.high:
                return left[:-1]
            if left[0][1] == parameter.low:
                return left[1:]
        return left

    def fixes(self, parameter: Parameter) -> bool:
        ranges = self.ranges(parameter)
        return len(ranges) == 1 and ranges[0][0] == ranges[0][1]

    def pins(self, parameter: Parameter) -> bool:
        """Whether it leaves the parameter only single values, be that one or several."""
        return all(low == high for low, high in self.ranges(parameter))

    def nearest(self, parameter: Parameter, value: float) -> float:
        """The allowed value that is closest to this one."""
        clipped = (min(max(value, low), high) for low, high in self.ranges(parameter))
        return min(clipped, key=lambda allowed: abs(allowed - value))


def _overlap(first: tuple[Range, ...], second: tuple[Range, ...]) -> tuple[Range, ...]:
    clipped = ((max(a, c), min(b, d)) for a, b in first for c, d in second)
    return tuple((low, high) for low, high in clipped if low <= high)


def _around(cycle: Parameter, low: float, high: float) -> tuple[Range, ...]:
    """The parts of the cycle on the way up from `low` to `high`."""
    period = cycle.high - cycle.low
    if not math.isfinite(high - low):
        return _overlap(cycle.ranges, ((low, high),))
    if high - low >= period:
        return cycle.ranges
    first, last = cycle.wrapped(low), cycle.wrapped(high)
    if first > last:
        return (cycle.low, last), (first, cycle.high)
    return ((first, last), (cycle.high, cycle.high)) if first == cycle.low else ((first, last),)


FREE = Hypothesis()
