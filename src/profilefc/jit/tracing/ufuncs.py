"""NumPy's and SciPy's elementwise functions, in terms of the graph's few operations."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from profilefc.jit.program.graph import Node, Operand, UntraceableError, apply
from profilefc.jit.program.operations import OPERATIONS
from profilefc.jit.tracing import complexes
from profilefc.jit.tracing.array import RULES, Tape, Traced

exp, log, less, equal, where = (
    partial(apply, kind) for kind in ("exp", "log", "less", "equal", "where")
)


def _either(a: Node, b: Node) -> Node:
    return where(a, 1.0, 1 - equal(b, 0.0))


def _both(a: Node, b: Node) -> Node:
    return where(a, 1 - equal(b, 0.0), 0.0)


def _larger(a: Node, b: Operand) -> Node:
    """The first wins a tie, and stays if it is NaN."""
    return where(less(a, b), b, a)


def _smaller(a: Node, b: Operand) -> Node:
    return where(less(b, a), b, a)


def _keeping_nan(choose: Callable[[Node, Node], Node]) -> Callable[[Node, Node], Node]:
    """At a tie the operand that varies wins, so that a fit can leave the kink of max(0, x)."""
    return lambda a, b: (
        where(equal(a, a), choose(b, a), a)
        if a.kind == "constant"
        else where(equal(b, b), choose(a, b), b)
    )


def _log_of_sum(a: Node, b: Node) -> Node:
    gap = _smaller(b, a) - _larger(a, b)
    is_infinite = _both(equal(a, b), 1 - _is_finite(a))
    return _larger(a, b) + apply("log1p", exp(where(is_infinite, 0.0, gap)))


def _is_finite(x: Node) -> Node:
    return less(apply("absolute", x), math.inf)


def _or_nan(result: Node, *operands: Node) -> Node:
    for operand in operands:
        result = where(equal(operand, operand), result, math.nan)
    return result


def _times(x: Node, logarithm: Node) -> Node:
    """Zero at x = 0, whatever the logarithm. If that is infinite, so is the slope: that of √x."""
    is_plain = _either(x, _is_finite(logarithm))
    return where(is_plain, x * logarithm, apply("sqrt", x))


def _entropy(x: Node, y: Node, added: Operand) -> Node:
    """x ln(x/y) + added. It is infinite if either is negative."""
    inside = where(x, x * log(x / y), apply("sqrt", x)) + added
    return _or_nan(where(_either(less(x, 0.0), less(y, 0.0)), math.inf, inside), x, y)


def _divided(a: Node, b: Node) -> tuple[Node, Node]:
    """The whole quotient, rounded down, and the remainder, which has the sign of b."""
    rest = apply("fmod", a, b)
    borrows = _both(rest, 1 - equal(less(b, 0.0), less(rest, 0.0)))
    whole = where(b, apply("rint", (a - rest) / b) - borrows, a / b)
    return whole, where(borrows, rest + b, rest)


_INTERNAL = ("accumulate", "chain", "steep_chain", "vector_sin", "vector_cos")
FORMULAS: dict[Any, Callable[..., Node]] = {
    **{op.twin: partial(apply, kind) for kind, op in OPERATIONS.items() if kind not in _INTERNAL},
    np.negative: lambda x: -x,
    np.positive: lambda x: x,
    np.conjugate: lambda x: x,
    np.square: lambda x: apply("power", x, 2.0),
    np.reciprocal: lambda x: 1 / x,
    np.fabs: partial(apply, "absolute"),
    np.float_power: partial(apply, "power"),
    np.sign: lambda x: _or_nan(less(0.0, x) - less(x, 0.0), x),
    np.copysign: lambda a, b: apply("absolute", a) * where(less(b + 1 / b, 0.0), -1.0, 1.0),
    np.heaviside: lambda x, at_zero: _or_nan(where(x, less(0.0, x), at_zero), x),
    np.floor_divide: lambda a, b: _divided(a, b)[0],
    np.remainder: lambda a, b: _divided(a, b)[1],
    np.exp2: partial(apply, "power", 2.0),
    np.logaddexp: _log_of_sum,
    np.hypot: lambda a, b: apply("sqrt", a * a + b * b),
    **dict.fromkeys((np.deg2rad, np.radians), lambda x: x * (math.pi / 180)),
    **dict.fromkeys((np.rad2deg, np.degrees), lambda x: x * (180 / math.pi)),
    np.maximum: _keeping_nan(_larger),
    np.minimum: _keeping_nan(_smaller),
    np.fmax: lambda a, b: where(equal(a, a), _larger(a, b), b),
    np.fmin: lambda a, b: where(equal(a, a), _smaller(a, b), b),
    np.greater: lambda a, b: less(b, a),
    np.greater_equal: lambda a, b: apply("less_equal", b, a),
    np.not_equal: lambda a, b: 1 - equal(a, b),
    np.isnan: lambda x: 1 - equal(x, x),
    np.isfinite: _is_finite,
    np.isinf: lambda x: equal(apply("absolute", x), math.inf),
    **dict.fromkeys((np.logical_and, np.bitwise_and), _both),
    **dict.fromkeys((np.logical_or, np.bitwise_or), _either),
    **dict.fromkeys((np.logical_not, np.invert), lambda x: equal(x, 0.0)),
    special.ndtr: lambda x: 0.5 * apply("erfc", x * -math.sqrt(0.5)),
    special.expit: lambda x: 1 / (1 + exp(-x)),
    special.logit: lambda x: log(x / (1 - x)),
    special.exp10: partial(apply, "power", 10.0),
    special.loggamma: lambda x: where(less(x, 0.0), math.nan, apply("gammaln", x)),
    special.xlogy: lambda x, y: _or_nan(_times(x, log(y)), y),
    special.xlog1py: lambda x, y: _or_nan(_times(x, apply("log1p", y)), y),
    special.rel_entr: lambda x, y: _entropy(x, y, 0.0),
    special.kl_div: lambda x, y: _entropy(x, y, y - x),
}
_BITWISE = (np.bitwise_and, np.bitwise_or, np.invert)


def elementwise(
    function: Any, tape: Tape, *given: Any, dtype: Any = None, **options: Any
) -> Traced:
    operands = [tape.lift(each) for each in given]
    own_type = function(*(np.ones(1, each.dtype) for each in operands)).dtype
    if options or (dtype and np.dtype(dtype) not in (own_type, float)):
        raise UntraceableError(f"{function.__name__} cannot be traced with these options")
    result_type = np.dtype(dtype or own_type)
    if result_type.kind in "iu" and function in (*_BITWISE, np.reciprocal):
        raise UntraceableError(f"{function.__name__} of integers cannot be traced")
    cells = np.broadcast_arrays(*(each.cells for each in operands))
    if not any(each.is_complex for each in operands):
        formula = _either if function is np.add and result_type == "bool" else FORMULAS[function]
        return tape.array(formula(*map(tape.node, cells)), cells[0].shape, result_type)
    if function not in complexes.FORMULAS:
        raise UntraceableError(f"{function.__name__} of complex numbers cannot be traced")
    result = complexes.FORMULAS[function](*map(tape.parts, cells))
    return tape.array(result, cells[0].shape, result_type)


def _outer(function: Any, tape: Tape, a: Any, b: Any) -> Traced:
    first, second = tape.lift(a), tape.lift(b)
    return elementwise(function, tape, first.reshape(first.shape + (1,) * second.ndim), second)


RULES.update({function: partial(elementwise, function) for function in FORMULAS})
RULES.update({(function, "outer"): partial(_outer, function) for function in FORMULAS})
