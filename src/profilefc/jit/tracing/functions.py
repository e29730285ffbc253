"""The rest of NumPy that can be traced. Importing this module fills `RULES`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from profilefc.jit.program import graph
from profilefc.jit.tracing import products, splines, ufuncs
from profilefc.jit.tracing.array import RULES, Tape, Traced, known

REARRANGING = (
    *(np.reshape, np.ravel, np.transpose, np.squeeze, np.expand_dims, np.swapaxes, np.moveaxis),
    *(np.flip, np.roll, np.repeat, np.tile, np.broadcast_to, np.diagonal, np.copy, np.delete),
    *(np.atleast_1d, np.atleast_2d, np.split, np.array_split),
)
JOINING = (np.concatenate, np.stack, np.hstack, np.vstack, np.column_stack)
INDEXING = (np.diag_indices_from, np.tril_indices_from, np.triu_indices_from)


def rule(function: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    return lambda own: RULES.setdefault(function, own)


def _rearranged(function: Any, tape: Tape, first: Any, *given: Any, **options: Any) -> Any:
    array = tape.lift(first)
    cells = function(array.cells, *known(given), **known(options))
    return list(map(array.moved, cells)) if isinstance(cells, list) else array.moved(cells)


def _joined(function: Any, tape: Tape, parts: Any, *given: Any, **options: Any) -> Traced:
    arrays = [tape.lift(part) for part in parts]
    cells = function([array.cells for array in arrays], *given, **options)
    return Traced(tape, cells, np.result_type(*(array.dtype for array in arrays)))


def _with_zeros(function: Any, tape: Tape, first: Any, *given: Any, **options: Any) -> Traced:
    """For functions that fill in zeros: cells are counted from that of a zero."""
    array, zero = tape.lift(first), tape.lift(0.0).cells
    return array.moved(function(array.cells - zero, *given, **options) + zero)


def _of_shape(function: Any, tape: Tape, arr: Any, *given: Any, **options: Any) -> Any:
    return function(tape.lift(arr).cells, *known(given), **known(options))


def _like(value: float, tape: Tape, a: Traced, dtype: Any = None, shape: Any = None) -> Traced:
    return tape.lift(np.full(a.shape if shape is None else shape, value, dtype or a.dtype))


def _full_like(tape: Tape, a: Any, fill_value: Any, **options: Any) -> Traced:
    result = _like(0, tape, tape.lift(a), **options)
    result[...] = fill_value
    return result


RULES.update({function: partial(_rearranged, function) for function in REARRANGING})
RULES.update({function: partial(_joined, function) for function in JOINING})
RULES.update({function: partial(_with_zeros, function) for function in (np.diag, np.tril, np.triu)})
RULES.update({function: partial(_of_shape, function) for function in INDEXING})
_FORMULAS: dict[Any, Callable[..., Any]] = {
    np.zeros_like: partial(_like, 0),
    np.empty_like: partial(_like, 0),
    np.ones_like: partial(_like, 1),
    np.full_like: _full_like,
    np.shape: lambda tape, a: tape.lift(a).shape,
    np.ndim: lambda tape, a: tape.lift(a).ndim,
    np.size: lambda tape, a: tape.lift(a).size,
    np.real: lambda tape, a: tape.lift(a).real,
    np.imag: lambda tape, a: tape.lift(a).imag,
    np.angle: lambda tape, z: np.arctan2(tape.lift(z).imag, tape.lift(z).real),
    np.iscomplexobj: lambda tape, a: tape.lift(a).is_complex,
    np.take: lambda tape, a, index, axis=None: (
        tape.lift(a).ravel()[index]
        if axis is None
        else tape.lift(a)[(*[slice(None)] * (axis % np.ndim(a)), index)]
    ),
    np.append: lambda tape, a, b, axis=None: _joined(np.concatenate, tape, [a, b], axis),
    np.round: lambda tape, x, decimals=0: np.rint(x * 10.0**decimals) / 10.0**decimals,
    np.std: lambda tape, *given, **options: np.sqrt(_var(tape, *given, **options)),
}
RULES.update(_FORMULAS)


@rule(np.block)
def _block(tape: Tape, arrays: Any) -> Traced:
    kinds = []

    def cells(given: Any) -> Any:
        if isinstance(given, list):
            return list(map(cells, given))
        kinds.append((own := tape.lift(given)).dtype)
        return own.cells

    return Traced(tape, np.block(cells(arrays)), np.result_type(*kinds))


@rule(np.fill_diagonal)
def _fill_diagonal(tape: Tape, a: Traced, val: Any) -> None:
    np.fill_diagonal(a.cells, tape.lift(val).astype(a.dtype).cells)


@rule(np.nan_to_num)
def _nan_to_num(tape: Tape, x: Any, *, nan: Any = 0, posinf: Any = None, neginf: Any = None) -> Any:
    largest = np.finfo(float).max
    high, low = largest if posinf is None else posinf, -largest if neginf is None else neginf
    return np.select([np.isnan(x), x == np.inf, x == -np.inf], [nan, high, low], x)


@rule(np.sinc)
def _sinc(tape: Tape, x: Any) -> Any:
    """Near zero by its series, since the quotient's slope is there a difference of huge terms."""
    angle = np.pi * tape.lift(x)
    square = angle * angle
    return np.where(square < 1e-5, 1 + square * (square / 120 - 1 / 6), np.sin(angle) / angle)


@rule(np.var)
def _var(tape: Tape, a: Any, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    values = tape.lift(a)
    squares = np.sum(
        abs(values - np.mean(values, axis, keepdims=True)) ** 2, axis, keepdims=keepdims
    )
    return squares / (values.size / squares.size - ddof)


@rule(np.linalg.norm)
def _norm(tape: Tape, x: Any, ord: None = None, axis: Any = None, keepdims: bool = False) -> Any:
    values = tape.lift(x)
    if ord is not None and not (ord == 2 and (values.ndim == 1 or isinstance(axis, int))):
        raise graph.UntraceableError(f"norm cannot be traced with ord={ord}")
    return np.sqrt(np.sum(abs(values) ** 2, axis, keepdims=keepdims))


@rule(np.linspace)
def _linspace(tape: Tape, start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Any:
    step = (tape.lift(stop) - start) / max(num - endpoint, 1)
    points = np.multiply.outer(np.arange(num), step) + start
    if endpoint and num > 1:
        points[-1] = stop
    return points


@rule(np.pad)
def _pad(tape: Tape, a: Any, width: Any, mode: str = "constant") -> Traced:
    if mode not in ("constant", "edge", "wrap", "reflect", "symmetric"):
        raise graph.UntraceableError(f"np.pad cannot be traced with mode='{mode}'")
    return _with_zeros(np.pad, tape, a, width, mode)


@rule(np.clip)
def _clip(tape: Tape, a: Any, a_min: Any = None, a_max: Any = None, **ends: Any) -> Any:
    low, high = ends.get("min", a_min), ends.get("max", a_max)
    raised = a if low is None else np.maximum(tape.lift(a), low)
    return raised if high is None else np.minimum(tape.lift(raised), high)


@rule(np.select)
def _select(tape: Tape, conditions: Any, choices: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        default = ufuncs.elementwise(np.where, tape, condition, choice, default)
    return default


@rule(np.diff)
def _diff(tape: Tape, a: Any, n: int = 1, axis: int = -1, **ends: Any) -> Traced:
    rows: Any = tape.lift(a).swapaxes(0, axis)
    for key, value in ends.items():
        end: Any = tape.lift(value)
        end = end.swapaxes(0, axis) if end.ndim else np.broadcast_to(end, (1, *rows.shape[1:]))
        rows = np.concatenate({"prepend": [end, rows], "append": [rows, end]}[key])
    for _ in range(n):
        rows = rows[1:] - rows[:-1]
    return rows.swapaxes(0, axis)


@rule(np.trapezoid)
def _trapezoid(tape: Tape, y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Any:
    values = tape.lift(y).swapaxes(axis, -1)
    if x is not None:
        dx = np.diff(tape.lift(x).swapaxes(axis if np.ndim(x) > 1 else 0, -1))
    return np.sum(((values[..., 1:] + values[..., :-1]) * dx / 2).swapaxes(axis, -1), axis=axis)


@rule(np.average)
def _average(tape: Tape, a: Any, axis: int | None = None, weights: Any = 1.0) -> Any:
    values, shares = tape.lift(a), tape.lift(weights)
    if axis is not None and shares.ndim == 1:
        shares = shares.reshape(-1, *[1] * (values.ndim - 1 - axis % values.ndim))
    return np.sum(values * shares, axis) / np.sum(np.broadcast_to(shares, values.shape), axis)


@rule(np.polyval)
def _polyval(tape: Tape, coefficients: Any, x: Any) -> Any:
    result = np.zeros(np.shape(x))
    for coefficient in coefficients:
        result = result * x + coefficient
    return result


@rule(np.searchsorted)
def _searchsorted(tape: Tape, a: Any, v: Any, side: str = "left") -> Any:
    table, values = tape.lift(a), tape.lift(v)
    if not table.size:
        return np.zeros(values.shape, int)
    if side == "right":  # NaN sorts last from either side
        above = _searchsorted(tape, -table[::-1].astype(float), -values.astype(float))
        return np.where(np.isnan(values), len(table), len(table) - above)
    return tape.array(graph.search(table.node, values.node), values.shape, int)


@rule(np.digitize)
def _digitize(tape: Tape, x: Any, bins: Any, right: bool = False) -> Any:
    edges, side = tape.lift(bins), "left" if right else "right"
    rising, falling = (_searchsorted(tape, own, x, side) for own in (edges, edges[::-1]))
    return np.where(edges[0] > edges[-1], len(edges) - falling, rising)


@rule(np.interp)
def _interp(tape: Tape, x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    at, knots, values = (tape.lift(tape.lift(each) * 1.0) for each in (x, xp, fp))
    if values.is_known and not np.isfinite(values.known()).all():
        raise graph.UntraceableError("it interpolates a table with values that are not finite")
    if knots.is_known and (np.diff(knots.known()) < 0).any():
        raise graph.UntraceableError("it gives np.interp points that do not increase")
    # The last knot has a cell of its own, so that its value is met exactly.
    cell = tape.lift(np.maximum(np.searchsorted(knots, at, "right") - 1, 0))

    own = partial(splines.rows, index=cell)
    widths = np.diff(knots)
    slopes = np.where(widths > 0, np.diff(values) / widths, 0.0) if len(widths) else np.zeros(1)
    inside = own(values) + own(np.append(slopes, slopes[-1:])) * (at - own(knots))
    inside = np.where(at > knots[-1], values[-1] if right is None else right, inside)
    return np.where(at < knots[0], values[0] if left is None else left, inside)


@rule(np.bincount)
def _bincount(tape: Tape, x: Any, weights: Any = None, minlength: int = 0) -> Traced:
    places = np.asarray(known(x, "it counts by an index that varies"))
    size = max(places.max() + 1, minlength)
    return products.added(tape.lift(weights), places, (size,))


@rule(np.histogram)
def _histogram(tape: Tape, a: Any, bins: Any = 10, range: Any = None, weights: Any = None) -> Any:
    values = np.ravel(known(a, "it histograms values that vary; only the weights may"))
    edges = np.histogram_bin_edges(values, known(bins), range)
    inside = (edges[0] <= values) & (values <= edges[-1])
    places = np.searchsorted(edges[1:-1], values[inside], "right")
    return _bincount(tape, places, tape.lift(weights).ravel()[inside], len(edges) - 1), edges


@rule((np.add, "at"))
def _add_at(tape: Tape, a: Traced, index: Any, b: Any) -> None:
    places = np.arange(a.size).reshape(a.shape)[known(index)]
    a += _bincount(tape, places.ravel(), np.broadcast_to(b, places.shape), a.size).reshape(a.shape)


@rule(np.convolve)
def _convolve(tape: Tape, a: Any, v: Any, mode: str = "full") -> Traced:
    places = np.add.outer(np.arange(len(a)), np.arange(len(v))).ravel()
    full = _bincount(tape, places, products.einsum(tape, "i,j", a, v))
    short, long = sorted([len(a), len(v)])
    first = {"full": 0, "same": (short - 1) // 2, "valid": short - 1}[mode]
    return full[first:][: {"full": len(full), "same": long, "valid": long - short + 1}[mode]]
