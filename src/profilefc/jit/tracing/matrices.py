"""Linear algebra with matrices that vary. LAPACK does the work, called from the compiled code.

Each operation has its rule for the slopes (Giles, "An extended collection of matrix derivative
results", 2008). The slope of a complex number is ∂/∂Re + i ∂/∂Im. Where the operation fails, as
for a singular matrix, its result is NaN, and the point is forbidden.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from profilefc.jit.exponential import compiled_exponential
from profilefc.jit.program.graph import Node, Outside, UntraceableError
from profilefc.jit.routines import guarded
from profilefc.jit.tracing.array import RULES, Tape, Traced, tape_in
from profilefc.support.arrays import Floats

# Closer eigenvalues, relative to the largest, leave their vectors' slopes too few digits.
SMALLEST_GAP = 1e-8
FREE_PHASE = 1e-8  # a relative slope along an eigenvector's phase that is only rounding
Layout = tuple[tuple[tuple[int, ...], bool], ...]  # each array's shape, and whether it is complex


class Operation(NamedTuple):
    """`pull_back(*inputs, *results, *slopes of the results)` gives the inputs' slopes."""

    name: str
    evaluate: Callable[..., Sequence[Any]]
    pull_back: Callable[..., Sequence[Any]]


def _adjoint(a: Any) -> Any:
    return a.conj().swapaxes(-1, -2)


def _solve_back(a: Any, b: Any, x: Any, slope: Any) -> list[Any]:
    of_b = np.linalg.solve(_adjoint(a), slope)
    return [-of_b @ _adjoint(x), of_b]


def _triangular_back(a: Any, b: Any, x: Any, slope: Any) -> list[Any]:
    of_b = linalg.solve_triangular(a, slope, trans="C", lower=True, check_finite=False)
    return [-np.tril(of_b @ _adjoint(x)), of_b]


def _slogdet_back(a: Any, sign: Any, _: Any, of_sign: Any, of_logarithm: Any) -> list[Any]:
    turn = 1j * (np.conj(sign) * of_sign).imag if np.iscomplexobj(a) else 0.0
    return [np.asarray(of_logarithm + turn)[..., None, None] * _adjoint(np.linalg.inv(a))]


def _cholesky_back(_: Any, root: Any, slope: Any) -> list[Any]:
    inverse, size = np.linalg.inv(root), root.shape[-1]
    halved = (_adjoint(root) @ slope) * (np.tri(size) - np.eye(size) / 2)
    return [_adjoint(inverse) @ halved @ inverse]


def _eigh_back(a: Any, values: Any, vectors: Any, of_values: Any, of_vectors: Any) -> list[Any]:
    """NaN where eigenvalues coincide, or the result depends on a vector's arbitrary phase."""
    unit, turns = np.eye(a.shape[-1]), _adjoint(vectors) @ of_vectors
    gaps = values[..., None, :] - values[..., None]
    is_close = abs(gaps) <= SMALLEST_GAP * abs(values).max(-1)[..., None, None]
    has_phase = abs(turns.imag) > FREE_PHASE * abs(turns).max((-1, -2), keepdims=True)
    inner = np.where(unit, of_values[..., None], turns / gaps)
    inner = np.where(np.where(unit, has_phase, is_close), np.nan, inner)
    return [vectors @ inner @ _adjoint(vectors)]


def _eig_back(a: Any, values: Any, vectors: Any, of_values: Any, of_vectors: Any) -> list[Any]:
    """NaN in the same cases. The vectors have unit length, but need not be orthogonal."""
    unit, left = np.eye(a.shape[-1]), _adjoint(vectors)
    turns, gaps = left @ of_vectors, values[..., None, :] - values[..., None]
    is_close = abs(gaps) <= SMALLEST_GAP * abs(values).max(-1)[..., None, None]
    has_phase = abs(turns.imag) > FREE_PHASE * abs(turns).max((-1, -2), keepdims=True)
    turns -= left @ vectors @ (unit * turns.real)
    inner = np.where(unit, of_values[..., None], turns / gaps.conj())
    inner = np.where(np.where(unit, has_phase, is_close), np.nan, inner)
    return [np.linalg.solve(left, inner @ left)]


def _expm_back(a: Any, _: Any, slope: Any) -> list[Any]:
    """The slope is a corner of the exponential of a matrix of twice the size."""
    size, own = a.shape[-1], _adjoint(a)
    scale = np.maximum(abs(slope).max((-1, -2), keepdims=True), np.finfo(float).tiny)
    doubled = np.block([[own, slope / scale], [np.zeros_like(own), own]])
    return [scale * linalg.expm(doubled)[..., :size, size:]]


SOLVE = Operation("solve", lambda a, b: [np.linalg.solve(a, b)], _solve_back)
TRIANGULAR = Operation(
    "solve_triangular",
    lambda a, b: [linalg.solve_triangular(a, b, lower=True, check_finite=False)],
    _triangular_back,
)
INVERSE = Operation(
    "inv", lambda a: [np.linalg.inv(a)], lambda a, y, slope: [-_adjoint(y) @ slope @ _adjoint(y)]
)
SLOGDET = Operation("slogdet", np.linalg.slogdet, _slogdet_back)
CHOLESKY = Operation("cholesky", lambda a: [np.linalg.cholesky(a)], _cholesky_back)
EIGH = Operation("eigh", np.linalg.eigh, _eigh_back)
EIG = Operation("eig", np.linalg.eig, _eig_back)
EXPM = Operation("expm", lambda a: [linalg.expm(a)], _expm_back)


def _layout(arrays: Sequence[Any]) -> Layout:
    return tuple((each.shape, each.dtype.kind == "c") for each in arrays)


def _packed(arrays: Sequence[Any], layout: Layout) -> Any:
    """One flat array of real numbers, or its stand-in. Imaginary parts follow their real ones."""
    parts = [
        part.ravel()
        for each, (_, is_complex) in zip(arrays, layout, strict=True)
        for part in (each.real, each.imag)[: 1 + is_complex]
    ]
    return np.concatenate(parts)


def _unpacked(flat: Any, layout: Layout) -> list[Any]:
    arrays, first = [], 0
    for shape, is_complex in layout:
        size = math.prod(shape)
        own, first = flat[first : first + size], first + size
        if is_complex:
            own, first = own + 1j * flat[first : first + size], first + size
        arrays.append(own.reshape(shape))
    return arrays


@functools.cache
def _outside(operation: Operation, given: Layout) -> tuple[Outside, Layout]:
    """Its routines, and the layout of its results."""
    units = [np.ones(s, complex if c else float) * np.eye(s[-2], s[-1]) for s, c in given]
    returned = _layout(examples := operation.evaluate(*units))
    last: dict[str, Any] = {}  # the slopes mostly follow the value at the same point

    def forward(x: Floats, y: Floats, _: Floats) -> None:
        last.clear()
        results = operation.evaluate(*_unpacked(x, given))
        y[:] = _packed(results, returned)
        last.update(x=x.tobytes(), results=results)

    def backward(x: Floats, slopes: Floats, gradient: Floats) -> None:
        inputs = _unpacked(x, given)
        results = last["results"] if last.get("x") == x.tobytes() else operation.evaluate(*inputs)
        own = operation.pull_back(*inputs, *results, *_unpacked(slopes, returned))
        gradient += _packed(own, given)

    size = len(_packed(examples, returned))
    outside = Outside(guarded(forward, 1), guarded(backward, 2), size, operation.name)
    if operation is EXPM:
        [(shape, is_complex)] = given
        outside = compiled_exponential(outside, shape[-1], is_complex)
    return outside, returned


def _applied(operation: Operation, *arrays: Traced) -> list[Traced]:
    tape, given = arrays[0].tape, _layout(arrays)
    if all(each.is_known for each in arrays):
        return [tape.lift(each) for each in operation.evaluate(*(a.known() for a in arrays))]
    outside, returned = _outside(operation, given)
    node = Node("call", outside.size, (tape.lift(_packed(arrays, given)).node,), outside)
    return _unpacked(tape.array(node, (outside.size,)), returned)


def _hermitian(a: Any, lower: bool = True) -> Traced:
    """The matrix that LAPACK makes of one triangle."""
    size = a.shape[-1]
    whole = np.where(np.tri(size, dtype=bool) == lower, a, _adjoint(a))
    return a.tape.lift(np.where(np.eye(size, dtype=bool), a.real, whole))


def _solved(operation: Operation, tape: Tape, a: Any, b: Any) -> Any:
    matrix, right = tape.lift(a), tape.lift(b)
    if matrix.is_known:
        unit = np.broadcast_to(np.eye(matrix.shape[-1]), matrix.shape)
        return operation.evaluate(matrix.known(), unit)[0] @ right
    columns = right[:, None] if right.ndim == 1 else right
    batch = np.broadcast_shapes(matrix.shape[:-2], columns.shape[:-2])
    both = (
        each.moved(np.broadcast_to(each.cells, batch + each.shape[-2:]))
        for each in (matrix, columns)
    )
    [x] = _applied(operation, *both)
    return x[..., 0] if right.ndim == 1 else x


def _triangular(tape: Tape, a: Any, b: Any, trans: Any = 0, lower: bool = False) -> Any:
    matrix, right = tape.lift(a), tape.lift(b)
    if trans not in (0, "N"):
        matrix, lower = matrix.T if trans in (1, "T") else _adjoint(matrix), not lower
    if lower:
        return _solved(TRIANGULAR, tape, matrix, right)
    return _solved(TRIANGULAR, tape, matrix[::-1, ::-1], right[::-1])[::-1]


def _cho_solve(tape: Tape, factor: Any, b: Any) -> Any:
    root = tape.lift(factor[0]) if factor[1] else _adjoint(tape.lift(factor[0]))
    return _triangular(tape, root, _triangular(tape, root, b, lower=True), "C", lower=True)


def _cholesky(tape: Tape, a: Any, upper: bool = False) -> Any:
    [root] = _applied(CHOLESKY, _hermitian(tape.lift(a), not upper))
    return _adjoint(root) if upper else root


class SlogdetResult(NamedTuple):
    sign: Traced
    logabsdet: Traced


class EighResult(NamedTuple):
    eigenvalues: Traced
    eigenvectors: Traced


def _det(tape: Tape, a: Any) -> Any:
    sign, logarithm = _applied(SLOGDET, tape.lift(a))
    return sign * np.exp(logarithm)


def _eigh(tape: Tape, a: Any, UPLO: str = "L") -> EighResult:
    return EighResult(*_applied(EIGH, _hermitian(tape.lift(a), UPLO.upper() == "L")))


def _eig(tape: Tape, a: Any) -> EighResult:
    if not (matrix := tape.lift(a)).is_complex:
        raise UntraceableError("eig of a real matrix may be real or complex; use eigh")
    return EighResult(*_applied(EIG, matrix))


def _matrix_power(tape: Tape, a: Any, n: int) -> Any:
    matrix = tape.lift(a) if n >= 0 else _applied(INVERSE, tape.lift(a))[0]
    unit = np.broadcast_to(np.eye(matrix.shape[-1]), matrix.shape)
    return functools.reduce(np.matmul, [matrix] * abs(n)) if n else tape.lift(unit)


def _block_diag(tape: Tape, *blocks: Any) -> Traced:
    arrays, zero = [tape.lift(each) for each in blocks], tape.lift(0.0).cells
    cells = linalg.block_diag(*(each.cells - zero for each in arrays)) + zero
    return Traced(tape, cells, np.result_type(*(each.dtype for each in arrays)))


def _scipy_solve(tape: Tape, a: Any, b: Any, *, assume_a: str | None = None) -> Any:
    if assume_a in ("pos", "positive definite"):
        return _cho_solve(tape, (_cholesky(tape, a, upper=True), False), b)
    if assume_a not in (None, "gen", "general"):
        raise UntraceableError(f"solve cannot be traced with assume_a='{assume_a}'")
    return _solved(SOLVE, tape, a, b)


def _of_scipy(rule: Callable[..., Any]) -> Callable[..., Any]:
    """Without the options that change no result."""

    def own(*given: Any, **options: Any) -> Any:
        kept = {k: v for k, v in options.items() if not k.startswith(("check_", "overwrite_"))}
        return rule(tape_in((given, kept)), *given, **kept)

    return own


_FORMULAS: dict[Any, Callable[..., Any]] = {
    np.linalg.solve: functools.partial(_solved, SOLVE),
    np.linalg.inv: lambda tape, a: _applied(INVERSE, tape.lift(a))[0],
    np.linalg.cholesky: _cholesky,
    np.linalg.slogdet: lambda tape, a: SlogdetResult(*_applied(SLOGDET, tape.lift(a))),
    np.linalg.det: _det,
    np.linalg.eigh: _eigh,
    np.linalg.eigvalsh: lambda *given, **options: _eigh(*given, **options).eigenvalues,
    np.linalg.eig: _eig,
    np.linalg.eigvals: lambda tape, a: _eig(tape, a).eigenvalues,
    np.linalg.matrix_power: _matrix_power,
    np.linalg.multi_dot: lambda tape, arrays: functools.reduce(np.matmul, map(tape.lift, arrays)),
}
RULES.update(_FORMULAS)
_SCIPY: dict[Any, Callable[..., Any]] = {
    linalg.solve: _scipy_solve,
    linalg.solve_triangular: _triangular,
    linalg.inv: RULES[np.linalg.inv],
    linalg.det: _det,
    linalg.cholesky: lambda tape, a, lower=False: _cholesky(tape, a, not lower),
    linalg.cho_factor: lambda tape, a, lower=False: (_cholesky(tape, a, not lower), lower),
    linalg.cho_solve: _cho_solve,
    linalg.eigh: lambda tape, a, *, lower=True: _eigh(tape, a, "L" if lower else "U"),
    linalg.expm: lambda tape, a: _applied(EXPM, tape.lift(a))[0],
    linalg.block_diag: _block_diag,
}
SCIPY = {function: _of_scipy(rule) for function, rule in _SCIPY.items()}
