"""The significances that a grid's contours are drawn through, and where they need toys."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from profilefc.construction import cls
from profilefc.construction.significance import significance, significance_error
from profilefc.core.levels import alpha_of
from profilefc.questions.exclusion.columns import LINES, OUTLINE, AtOne
from profilefc.questions.exclusion.keys import Exclusion
from profilefc.questions.exclusion.mesh import Mesh, Spot
from profilefc.support.arrays import Flags, Floats

SHARES = special.ndtr(cls.BAND_SIGMAS)  # of the background's toys, beyond each expected CLs
# In σ from the level:
NEAR = 0.5  # with few events, toys often differ from the formulas by this much
OUT_OF_REACH = 3.0  # no toy would get so far, even if the formulas were off by twice as much
HIGHEST = 6.0  # more counts as this, or one huge value would push a contour up to its neighbour


class Surface(NamedTuple):
    """For one line, at each point: the significance of CLs above the level's."""

    excess: Floats
    errors: Floats
    from_toys: Flags

    def source(self, spot: Spot) -> str:
        own = self.from_toys[spot.weights > 0]
        return "toys" if own.all() else "mixed" if own.any() else "asymptotic"

    def error(self, spot: Spot) -> Floats:
        """Of its position, from the toys. The points share random numbers, so errors add."""
        return spot.shift * (spot.weights @ self.errors)


class Surfaces:
    """Of one level, by line. Without `toys` they are the asymptotic ones."""

    def __init__(
        self, mesh: Mesh, spec: Exclusion, level: str, rows: Sequence[AtOne], toys: bool
    ) -> None:
        self.mesh, self.spec, self.level, alpha = mesh, spec, level, alpha_of(level)
        # The strongest lines lie where the fewest toys reach. With too few they stay asymptotic.
        enough = spec.toys.exact | (spec.toys.max * alpha * SHARES >= cls.FEWEST_TAIL_TOYS)
        self._served = np.r_[True, enough & (spec.toys_at != "observed")] & toys
        sigmas, errors, measured, formulas = np.array([self._read(row) for row in rows]).transpose(
            1, 2, 0
        )
        sigmas[:0:-1] = np.maximum.accumulate(sigmas[:0:-1])  # so that no two expected lines cross
        excess = np.minimum(sigmas - significance(alpha), HIGHEST)
        # Where toys have been seen to differ by more than usual, they may do so elsewhere too.
        is_close = abs(formulas - significance(alpha)) < 2 * NEAR
        self._near = np.max(abs(sigmas - formulas) - errors, axis=1, where=is_close, initial=NEAR)
        self.by_line = dict(zip(LINES, map(Surface, excess, errors, measured > 0), strict=True))

    def _read(self, row: AtOne) -> Floats:
        """For each line: σ, its error, whether toys had a say, and σ by the formulas."""
        formulas = significance(np.r_[row.cls_asymptotic, row.cls_expected_asymptotic])
        values, errors = np.r_[row.cls, row.cls_expected], np.zeros(len(LINES))
        measured = self._served & np.r_[row.source == "toys", [_has_toys(row)] * len(SHARES)]
        is_bound = np.r_[row.cls_is_bound, row.cls_expected == 0]
        errors[0] = np.nan_to_num(row.cls_err)
        if row.n_toys:
            toys = self.spec.toys.max
            values[1:] = np.where(is_bound[1:], np.minimum(1 / (toys * SHARES), 1), values[1:])
            for k, share in enumerate(SHARES, 1):
                errors[k] = values[k] * cls.relative_error_of_expected(values[k], share, toys)
        sigmas = significance(values)
        # Where no toy got as far as the data, the formulas may say how much further those lie.
        measured &= ~is_bound | (values < alpha_of(self.level))
        sigmas = np.where(is_bound, np.maximum(sigmas, formulas), sigmas)
        errors = np.where(measured, significance_error(values, errors), 0.0)
        return np.array([np.where(measured, sigmas, formulas), errors, measured, formulas])

    def need_toys(self) -> Flags:
        """The points that toys could take across a contour, and those that place one."""
        found = np.zeros(len(self.spec.points), dtype=bool)
        for index, (excess, *_) in enumerate(self.by_line.values()):
            if self._served[index]:
                found |= abs(excess) < self._near[index]
                found |= self.mesh.beside_zero(excess) & (excess < OUT_OF_REACH)
        return found

    def contours(self) -> Iterator[dict[str, Any]]:
        for line, surface in self.by_line.items():
            for piece, spots in enumerate(self.mesh.lines(surface.excess)):
                for spot in spots:
                    about = {"is_open": spot.is_open, "source": surface.source(spot)}
                    yield self._row(line, piece, spot) | about

    def areas(self) -> Iterator[dict[str, Any]]:
        """What each line excludes, and what the points span, as closed rings."""
        values = {line: surface.excess for line, surface in self.by_line.items()}
        for line, excess in (values | {OUTLINE: np.ones(len(self.spec.points))}).items():
            for piece, spots in enumerate(self.mesh.rings(excess)):
                yield from (self._row(line, piece, spot) for spot in spots)

    def ranges(self) -> Iterator[dict[str, Any]]:
        """What is excluded along one axis, at each value of the other where points line up."""
        axes, along = self.spec.axes, self.spec.along
        for chain in self.mesh.rows():
            for line, surface in self.by_line.items():
                for low, high in chain.stretches(surface.excess):
                    row: dict[str, Any] = {"level": self.level, "line": line}
                    for k in set(range(len(axes))) - {along}:
                        is_level = low.position[k] == high.position[k]
                        row[axes[k]] = float(f"{low.position[k]:.12g}") if is_level else math.nan
                    for word, end in (("low", low), ("high", high)):
                        row[word], row[f"{word}_is_open"] = end.position[along], end.is_open
                        row[f"{word}_err"] = surface.error(end)[along] or math.nan
                    yield row | {"source": joint_source(map(surface.source, (low, high)))}

    def _row(self, line: str, piece: int, spot: Spot) -> dict[str, Any]:
        position = dict(zip(self.spec.axes, spot.position.tolist(), strict=True))
        return {"level": self.level, "line": line, "piece": piece} | position


def joint_source(sources: Iterable[str]) -> str:
    first, *others = set(sources) or {"asymptotic"}
    return "mixed" if others else first


def _has_toys(row: AtOne) -> bool:
    """Or an exact sum."""
    return row.source == "toys" or row.n_toys > 0
