"""The results of a scan of two parameters: contours where λ meets the critical surface."""

from collections.abc import Iterable
from typing import NamedTuple

import contourpy
import numpy as np
import pandas as pd
import scipy

from profilefc.arrays import Floats
from profilefc.construction.scan import Scanner
from profilefc.construction.significance import wilks_lambda
from profilefc.construction.tables import warn, warn_of_weak_toys
from profilefc.construction.trial import Supply, Trial
from profilefc.levels import alpha_of

KERNEL_CELLS = 0.75
MESH = 161
CONTOUR_COLUMNS = ["method", "level", "piece", "x", "y", "reaches_edge"]


class MapTables(NamedTuple):
    """docs/outputs.md describes each."""

    scans: pd.DataFrame
    contours: pd.DataFrame
    surfaces: pd.DataFrame


class Plane(NamedTuple):
    """A scan's two axes. On a cyclic one, the last point is the first again."""

    x: Floats
    y: Floats
    cyclic: tuple[bool, bool]

    def smooth(self, values: Floats, weights: Floats) -> Floats:
        """A weighted Gaussian kernel average; zero far from any weight."""
        core = tuple(slice(-1) if cyclic else slice(None) for cyclic in self.cyclic)
        modes = ["wrap" if cyclic else "constant" for cyclic in self.cyclic]
        top, bottom = (
            scipy.ndimage.gaussian_filter(field[core], KERNEL_CELLS, mode=modes, truncate=3)
            for field in (values * weights, weights)
        )
        mean = np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)
        return np.pad(mean, [(0, int(cyclic)) for cyclic in self.cyclic], mode="wrap")

    def zero_lines(self, values: Floats) -> list[Floats]:
        """Where a cubic spline through the values is zero."""
        mesh = [np.linspace(axis[0], axis[-1], MESH) for axis in (self.x, self.y)]
        for k, axis in enumerate((self.x, self.y)):
            ends = "periodic" if self.cyclic[k] else "not-a-knot"
            if self.cyclic[k]:  # the two ends may differ by rounding
                values = np.take(values, [*range(len(axis) - 1), 0], axis=k)
            values = scipy.interpolate.CubicSpline(axis, values, axis=k, bc_type=ends)(mesh[k])
        generator = contourpy.contour_generator(mesh[0], mesh[1], values.T, line_type="Separate")
        return [np.asarray(line) for line in generator.lines(0.0)]

    def touches_edge(self, inside: Floats) -> bool:
        return any(
            inside.take([0, -1], axis=k).any() for k, cyclic in enumerate(self.cyclic) if not cyclic
        )


def evaluate_map(scanner: Scanner, trials: Iterable[Trial], supply: Supply) -> MapTables:
    table = pd.DataFrame([scanner.judge(trial, supply) for trial in trials])
    warn_of_weak_toys(f"scan {scanner.name}", table)
    x, y = (axis.values for axis in scanner.spec.grid.values())
    plane = Plane(x, y, (scanner.is_whole_cycle(0), scanner.is_whole_cycle(1)))
    by_method = dict(iter(table.groupby("method", sort=False)))
    contours, surfaces = [], []
    for level in scanner.spec.levels:
        wilks = float(wilks_lambda(alpha_of(level), 2))
        for method in dict.fromkeys([*by_method, "wilks"]):
            rows = by_method.get(method, next(iter(by_method.values())))
            change = np.zeros((len(x), len(y)))
            if method != "wilks":
                change = _critical_change(scanner, plane, rows, level, wilks)
                by_toys = (rows["source"] == "toys").to_numpy()
                surface = dict(zip("xy", np.array(scanner.grid()).T, strict=True))
                surface["critical_change"] = np.where(by_toys, change.ravel(), np.nan)
                surfaces.append(pd.DataFrame({"method": method, "level": level, **surface}))
            excess = rows["lambda_data"].to_numpy().reshape(change.shape) - wilks - change
            reaches_edge = plane.touches_edge(excess < 0)
            for piece, line in enumerate(plane.zero_lines(excess)):
                contours += [[method, level, piece, *point, reaches_edge] for point in line]
    no_surface = pd.DataFrame(columns=["method", "level", "x", "y", "critical_change"])
    return MapTables(
        pd.concat(by_method.values()),
        pd.DataFrame(contours, columns=CONTOUR_COLUMNS),
        pd.concat(surfaces) if surfaces else no_surface,
    )


def _critical_change(
    scanner: Scanner, plane: Plane, rows: pd.DataFrame, level: str, wilks: float
) -> Floats:
    """The critical surface less Wilks' value, smoothed. λ has no noise, and is left alone."""
    shape = len(plane.x), len(plane.y)
    change = rows[f"critical_{level}"].to_numpy().reshape(shape) - wilks
    if np.isnan(change).all() and (rows["source"] == "toys").any():
        warn(f"scan {scanner.name}: too few toys for a {level} contour, so Wilks' is drawn")
    elif wilks > scanner.wilks_above:
        warn(f"scan {scanner.name}: the {level} contour lies beyond wilks_above, and is Wilks'")
    weights = np.maximum(rows["n_toys"].to_numpy().reshape(shape), 1) * np.isfinite(change)
    return plane.smooth(np.nan_to_num(change), weights.astype(float))
