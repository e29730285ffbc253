"""Linear interpolation between scattered points in one or two dimensions, and its zero lines.

Nothing is said outside the area that the points span, and a value depends only on the points
around it. So each point lies on its own side of every line, and only its neighbours can move one.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple, TypeVar

import numpy as np
import scipy

from profilefc.support.arrays import Flags, Floats

ROUNDING = 1e-9  # of coordinates, as a share of an axis
# The cosine of 160°. So flat a triangle on the outline joins far points past a nearer one.
SLIVER = -0.94

Edge = tuple[int, int]  # of two nodes. As a corner of an area it lies between them, or on one


Item = TypeVar("Item", bound=int | Edge)


class Spot(NamedTuple):
    """A corner of the area where the values are positive."""

    position: Floats
    weights: Floats  # of each point in the value there
    shift: Floats  # how far it would move if that value changed by one
    is_open: bool  # whether it lies on the mesh's outline


class Nodes:
    """Positions, in the logarithm along the axes that ask for it, and each point's weight there."""

    def __init__(self, positions: Floats, weights: Floats, logarithmic: Flags) -> None:
        self.positions, self.weights, self.logarithmic = positions, weights, logarithmic

    def spot(self, edge: Edge, values: Floats, is_open: bool) -> Spot:
        """`values` are those at the nodes."""
        (a, b), fall = edge, values[edge[0]] - values[edge[1]]
        share, step = values[a] / fall if a != b else 0.0, self.positions[b] - self.positions[a]
        position = self.positions[a] + share * step
        position = np.exp(position, out=position, where=self.logarithmic)
        shift = abs(step / (fall or 1.0)) * np.where(self.logarithmic, position, 1.0)
        weights = (1 - share) * self.weights[a] + share * self.weights[b]
        return Spot(position, weights, shift, is_open)


class Chain(Nodes):
    """Nodes in their order along a line."""

    def stretches(self, values: Floats) -> Iterator[tuple[Spot, Spot]]:
        """The two ends of each stretch where the points' values are positive."""
        own, last = self.weights @ values, len(self.weights) - 1
        for is_positive, run in groupby(range(last + 1), lambda k: own[k] > 0):
            if is_positive:
                nodes = list(run)
                first, final = nodes[0], nodes[-1]
                ends = (first, max(first - 1, 0)), (final, min(final + 1, last))
                yield self.spot(ends[0], own, first == 0), self.spot(ends[1], own, final == last)


class Mesh(Nodes):
    """Of sorted points. If they lie on one line there are no triangles, and the mesh is a chain.

    Points on one circle, such as a rectangle's, can be cut into triangles in several ways. The
    cuts then follow the lines on which `guide` is level, as the zero lines roughly will.
    """

    def __init__(self, points: Floats, logarithmic: Sequence[bool], guide: Floats) -> None:
        flags = np.array(logarithmic)
        positions = np.log(points, out=points.copy(), where=flags)
        super().__init__(positions, np.eye(len(points)), flags)
        scaled = (positions - positions[0]) / np.maximum(np.ptp(positions, axis=0), 1e-300)
        self.is_flat = np.linalg.matrix_rank(scaled, tol=ROUNDING) < 2
        cells = [] if self.is_flat else _cells(scaled)
        self.triangles = [triangle for corners in cells for triangle in _cut(corners, guide)]
        self._outline = {frozenset(each) for each in _unshared(map(_around, self.triangles))}

    def beside_zero(self, values: Floats) -> Flags:
        """The points between which a zero line runs."""
        found = np.zeros(len(values), dtype=bool)
        for corners in self.triangles or map(list, pairwise(range(len(values)))):
            found[corners] |= values[corners].min() <= 0 < values[corners].max()
        return found

    def rings(self, values: Floats) -> list[list[Spot]]:
        """The closed edges of the area where the values are positive. Holes run the other way."""
        return [self._spots(path, values) for path in _paths(self._sides(values))]

    def lines(self, values: Floats) -> list[list[Spot]]:
        """The zero lines. One that is not closed ends on the outline at both ends."""
        if self.is_flat:
            return [list(ends) for ends in self._chain().stretches(values)]
        inner = [(a, b) for a, b in self._sides(values) if a[0] != a[1] and b[0] != b[1]]
        return [self._spots(path, values) for path in _paths(inner)]

    def rows(self) -> Iterator[Chain]:
        """The line of a flat mesh. Else a cut along the first axis, wherever points line up."""
        if self.is_flat:
            yield self._chain()
            return
        sides = (sorted(side) for triangle in self.triangles for side in _around(triangle))
        a, b = np.array(sorted(set(map(tuple, sides)))).T
        heights = self.positions[:, 1]
        for height, count in zip(*np.unique(heights, return_counts=True), strict=True):
            if count > 1:
                cut = (heights[a] - height) * (heights[b] - height) < 0
                shares = ((height - heights[a[cut]]) / (heights[b] - heights[a])[cut])[:, None]
                between = (1 - shares) * self.weights[a[cut]] + shares * self.weights[b[cut]]
                weights = np.vstack([self.weights[heights == height], between])
                along = weights @ self.positions[:, 0]
                positions = np.column_stack([along, np.full(len(along), height)])
                order = np.argsort(along, kind="stable")
                yield Chain(positions[order], weights[order], self.logarithmic)

    def _chain(self) -> Chain:
        return Chain(self.positions, self.weights, self.logarithmic)

    def _sides(self, values: Floats) -> list[tuple[Edge, Edge]]:
        """Of the positive area, which lies to their left."""
        pieces = []
        for triangle in self.triangles:
            corners: list[Edge] = []
            for a, b in _around(triangle):
                corners += [(a, a)] if values[a] > 0 else []
                corners += [(min(a, b), max(a, b))] if (values[a] > 0) != (values[b] > 0) else []
            pieces.append(_around(corners))
        return _unshared(pieces)

    def _spots(self, path: list[Edge], values: Floats) -> list[Spot]:
        return [self.spot(e, values, e[0] == e[1] or frozenset(e) in self._outline) for e in path]


def _around(corners: Sequence[Item]) -> list[tuple[Item, Item]]:
    return list(pairwise([*corners, *corners[:1]]))


def _unshared(polygons: Iterable[list[tuple[Item, Item]]]) -> list[tuple[Item, Item]]:
    """The sides of their union. Neighbours run along a shared side in opposite directions."""
    sides = dict.fromkeys(side for polygon in polygons for side in polygon)
    return [(a, b) for a, b in sides if (b, a) not in sides]


def _paths(steps: list[tuple[Item, Item]]) -> Iterator[list[Item]]:
    """The steps joined end to end. A closed path ends where it began."""
    following, reached = dict(steps), {b for _, b in steps}
    for start in sorted(following, key=lambda each: (each in reached, each)):
        path = [start]
        while path[-1] in following:
            path.append(following.pop(path[-1]))
        if len(path) > 1:
            yield path


def _cells(points: Floats) -> Iterator[list[int]]:
    """Delaunay's cells, each as its corners in anticlockwise order."""
    by_centre = defaultdict(list)
    triangles = _without_slivers(points, scipy.spatial.Delaunay(points).simplices.tolist())
    centres = np.array([_centre(points[triangle]) for triangle in triangles])
    alike = scipy.spatial.KDTree(centres).query_ball_point(centres, 1e3 * ROUNDING)
    for triangle, others in zip(triangles, alike, strict=True):
        by_centre[min(others)].append(_around(triangle))
    for polygons in by_centre.values():
        yield from (path[:-1] for path in _paths(_unshared(polygons)))


def _cut(corners: list[int], guide: Floats) -> Iterator[list[int]]:
    """A convex cell's triangles."""
    while len(corners) > 2:
        changes = abs(np.roll(guide[corners], 1) - np.roll(guide[corners], -1))
        tip = int(np.argmin(changes))
        yield [corners[(tip + step) % len(corners)] for step in (-1, 0, 1)]
        del corners[tip]


def _centre(corners: Floats) -> Floats:
    """Of the circle through them."""
    sides = corners[1:] - corners[0]
    return corners[0] + np.linalg.lstsq(2 * sides, np.sum(sides**2, axis=1))[0]


def _without_slivers(points: Floats, triangles: list[list[int]]) -> list[list[int]]:
    """They are peeled off the outline one by one, as long as the rest stays in one piece."""
    while True:
        outline = set(_unshared(map(_around, triangles)))
        on_outline, cosines = {a for a, _ in outline}, {}
        for index, triangle in enumerate(triangles):
            for (a, b), tip in zip(_around(triangle), [triangle[2], *triangle[:2]], strict=True):
                if (a, b) in outline and tip not in on_outline:
                    first, second = points[[a, b]] - points[tip]
                    cosines[index] = first @ second / np.hypot(*first) / np.hypot(*second)
        if min(cosines.values(), default=0) > SLIVER:
            return triangles
        del triangles[min(cosines, key=cosines.__getitem__)]
