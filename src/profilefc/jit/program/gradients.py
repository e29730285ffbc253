"""Reverse-mode differentiation: the graph of a gradient, from the graph of a value.

All the care goes into 0 × ∞. It is zero if the element has no say in the output, as in the branch
that `where` drops. If it has, as √x has in sin²√x at zero, the product can be anything. The
gradient is then NaN, and whoever calls takes a difference in its place.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from profilefc.jit.program.graph import (
    LONG,
    Node,
    Operand,
    UntraceableError,
    apply,
    filled,
    gather,
    in_order,
    scatter,
)
from profilefc.jit.program.keeping import Number
from profilefc.support.arrays import Integers

STEPS = {"less", "less_equal", "equal", "floor", "ceil", "trunc", "rint", "search"}  # no slope
# Operations whose slope is infinite somewhere. An infinity elsewhere comes from one of these.
STEEP = {"divide", "power", "sqrt", "cbrt", "log", "log1p", "log2", "log10", "erfinv", "ndtri"}
STEEP |= {"arcsin", "arccos", "arccosh", "arctanh", "gammaln", "gammainc", "gammaincc"}
_ERF, _NORMAL = 2 / math.sqrt(math.pi), 1 / math.sqrt(2 * math.pi)


def _exp(x: Node) -> Node:
    return apply("exp", x)


def _root(x: Node) -> Node:
    return apply("sqrt", x)


def _gamma_density(a: Node, x: Node) -> Node:
    return _exp(apply("chain", a - 1, apply("log", x)) - x - apply("gammaln", a))


def _difference(kind: str, scale: Node, x: Node, *others: Node) -> Node:
    """For the few derivatives that have no closed form, of functions smooth on this scale."""
    step = 1e-5 * scale
    return (apply(kind, x + step, *others) - apply(kind, x - step, *others)) / (2 * step)


def _by_shape(kind: str, a: Node, x: Node) -> Node:
    return _difference(kind, apply("where", apply("less", a, 1.0), a, _root(a)), a, x)


def _to_pole(x: Node) -> Node:
    return apply("where", apply("less", 0.0, x), x, x - apply("rint", x))


# ∂y/∂operand for each operand in turn, given y and the operands.
SLOPES: dict[str, tuple[Callable[..., Operand], ...]] = {
    "add": (lambda y, a, b: 1.0, lambda y, a, b: 1.0),
    "subtract": (lambda y, a, b: 1.0, lambda y, a, b: -1.0),
    "multiply": (lambda y, a, b: b, lambda y, a, b: a),
    "chain": (lambda y, a, b: b, lambda y, a, b: a),
    "divide": (lambda y, a, b: 1 / b, lambda y, a, b: -y * (1 / b)),
    "fmod": (lambda y, a, b: 1.0, lambda y, a, b: apply("rint", (y - a) / b)),
    "power": (
        lambda y, a, b: apply("chain", b, apply("power", a, b - 1)),
        lambda y, a, b: apply("chain", y, apply("log", a)),
    ),
    "arctan2": (lambda y, a, b: b / (a * a + b * b), lambda y, a, b: -a / (a * a + b * b)),
    "absolute": (lambda y, x: apply("where", apply("less", x, 0.0), -1.0, 1.0),),
    "sqrt": (lambda y, x: 0.5 / y,),
    "cbrt": (lambda y, x: (1 / 3) / (y * y),),
    "exp": (lambda y, x: y,),
    "expm1": (lambda y, x: _exp(x),),
    "log": (lambda y, x: 1 / x,),
    "log2": (lambda y, x: (1 / math.log(2)) / x,),
    "log10": (lambda y, x: (1 / math.log(10)) / x,),
    "log1p": (lambda y, x: 1 / (1 + x),),
    "sin": (lambda y, x: apply("cos", x),),
    "cos": (lambda y, x: -apply("sin", x),),
    "vector_sin": (lambda y, x: apply("cos", x),),
    "vector_cos": (lambda y, x: -apply("sin", x),),
    "tan": (lambda y, x: 1 + y * y,),
    "sinh": (lambda y, x: apply("cosh", x),),
    "cosh": (lambda y, x: apply("sinh", x),),
    "tanh": (lambda y, x: 1 - y * y,),
    "arcsin": (lambda y, x: 1 / _root(1 - x * x),),
    "arccos": (lambda y, x: -1 / _root(1 - x * x),),
    "arctan": (lambda y, x: 1 / (1 + x * x),),
    "arcsinh": (lambda y, x: 1 / _root(x * x + 1),),
    "arccosh": (lambda y, x: 1 / _root(x * x - 1),),
    "arctanh": (lambda y, x: 1 / (1 - x * x),),
    "erf": (lambda y, x: _ERF * _exp(-x * x),),
    "erfc": (lambda y, x: -_ERF * _exp(-x * x),),
    "erfcx": (lambda y, x: 2 * x * y - _ERF,),
    "erfinv": (lambda y, x: _exp(y * y) / _ERF,),
    "log_ndtr": (lambda y, x: 2 * _NORMAL / apply("erfcx", x * -math.sqrt(0.5)),),
    "ndtri": (lambda y, x: _exp(0.5 * y * y) / _NORMAL,),
    "gamma": (lambda y, x: y * apply("psi", x),),
    "gammaln": (lambda y, x: apply("where", apply("less", y, math.inf), apply("psi", x), y),),
    "psi": (lambda y, x: _difference("psi", _to_pole(x), x),),
    "gammainc": (
        lambda y, a, x: _by_shape("gammainc", a, x),
        lambda y, a, x: _gamma_density(a, x),
    ),
    "gammaincc": (
        lambda y, a, x: _by_shape("gammaincc", a, x),
        lambda y, a, x: -_gamma_density(a, x),
    ),
    "i0": (lambda y, x: apply("i1", x),),
    "i1": (lambda y, x: apply("where", x, apply("i0", x) - y / x, 0.5),),
    "j0": (lambda y, x: -apply("j1", x),),
    "j1": (lambda y, x: apply("where", x, apply("j0", x) - y / x, 0.5),),
}
Share = tuple[Node, Integers | None]  # of a slope; with an index, it is to be scattered


def gradient(output: Node, slopes: Node, variable: Node) -> Node:
    """Σ slopes[i] ∂output[i]/∂variable. An element of it that is finite is right."""
    nodes, varying, moving = in_order([output]), {variable}, {variable}
    for node in nodes:
        if not moving.isdisjoint(node.inputs):
            moving.add(node)
        if node.kind not in STEPS and not varying.isdisjoint(node.inputs):
            varying.add(node)
    shares = defaultdict[Node, list[Share]](list, {output: [(slopes, None)]})
    says = defaultdict[Node, list[Share]](list, {output: [(filled(1.0, output.size), None)]})
    waves, finite = _waves(nodes, varying, moving), _finite_with(output, nodes)
    for node in reversed(nodes):
        if node is variable or node not in varying or not shares[node]:
            continue
        slope, say = _total(shares.pop(node), node.size), _any(says.pop(node), node.size)
        if node in waves:
            (source, element), tangent = waves[node]
            share = _gated(say, apply("steep_chain", slope, tangent))
            shares[source].append((share, np.full(node.size, element)))
            says[source].append((say, np.full(node.size, element)))
            continue
        for position, source in enumerate(node.inputs):
            if source in varying and (node.kind, position) not in (("where", 0), ("take", 1)):
                gate = _gate(node, position, moving)
                shares[source].append(_share(node, position, slope, say, gate, finite))
                says[source].append(_say(node, position, say, gate))
    return _total(shares[variable], variable.size)


def _waves(
    nodes: list[Node], varying: set[Node], moving: set[Node]
) -> dict[Node, tuple[Number, Node]]:
    """Long arrays that hold a sine and follow from one number: that number, and their slope in it.

    Such a slope is taken forwards. Like the array, it can then be kept while the number stays.
    """
    found: dict[Node, tuple[Number, Node]] = {}
    waves = set[Node]()
    for node in (each for each in nodes if each in varying and each.size >= LONG):
        if node.kind == "gather":
            if node.inputs[0].size < LONG and not np.ptp(node.data):
                found[node] = (node.inputs[0], int(node.data[0])), filled(1.0, node.size)
            continue
        if node.kind not in (*SLOPES, "where") or node.kind in STEEP - {"divide"}:
            continue
        given = list(enumerate(node.inputs))[node.kind == "where" :]
        given = [(position, each) for position, each in given if each in varying]
        numbers = {found[each][0] if each in found else None for _, each in given}
        if len(numbers) != 1 or not (number := numbers.pop()):
            continue
        tangent = filled(0.0, node.size)
        for position, each in given:
            term = found[each][1]
            if node.kind != "where":
                term *= SLOPES[node.kind][position](node, *node.inputs)
            tangent += _gated(_gate(node, position, moving), term)
        found[node] = number, tangent
        if node.kind in ("vector_sin", "vector_cos") or not waves.isdisjoint(node.inputs):
            waves.add(node)
    return {node: found[node] for node in waves}


def _finite_with(output: Node, nodes: list[Node]) -> set[Node]:
    """Nodes that are finite wherever the output is, so that a plain product with them will do.

    That is three times as fast as a guarded one. If it does give NaN, a difference is taken.
    """
    finite = {output}
    for node in (each for each in reversed(nodes) if each in finite):
        if node.kind in ("add", "subtract", "multiply", "scatter", "product", "call"):
            finite.update(node.inputs)
        elif node.kind == "gather":
            [source] = node.inputs
            if source.kind == "call" or np.bincount(node.data, minlength=source.size).all():
                finite.add(source)
    return finite


def _total(shares: list[Share], size: int) -> Node:
    whole = [node for node, index in shares if index is None]
    parts = [(node, index) for node, index in shares if index is not None]
    if len(whole) > (
        4 if size < LONG else 12
    ):  # one loop for each, which are alike, compiles faster than one long sum
        return scatter([*parts, *((node, np.arange(size)) for node in whole)], size)
    return reduce(partial(apply, "accumulate"), whole, scatter(parts, size))


def _any(says: list[Share], size: int) -> Node:
    if any(index is None and node.uniform for node, index in says):
        return filled(1.0, size)
    return _total(says, size)


def _gate(node: Node, position: int, moving: set[Node]) -> Node | None:
    """What is zero where this input has no say in the node: a condition, or a fixed factor."""
    if node.kind == "where":
        return node.inputs[0] if position == 1 else apply("equal", node.inputs[0], 0.0)
    if node.kind in ("multiply", "chain") or (node.kind, position) == ("divide", 1):
        other = node.inputs[1 - position]
        if other not in moving and not (other.kind == "constant" and other.data.all()):
            return other
    return None


def _gated(gate: Node | None, node: Node) -> Node:
    return node if gate is None else apply("where", gate, node, 0.0)


def _say(node: Node, position: int, say: Node, gate: Node | None) -> Share:
    """Positive for each element of this input that may have a say in the output."""
    source = node.inputs[position]
    if node.kind == "gather":
        # To follow a broadcast would double the work. Too wide a say costs only a difference.
        return (say if node.size <= source.size else filled(1.0, node.size)), node.data
    if node.kind == "scatter":
        return gather(say, node.data[position]), None
    if node.kind == "take":
        return Node("put", source.size, (say, node.inputs[1]), node.data), None
    if node.kind in ("call", "product"):
        return filled(1.0, source.size), None
    return _gated(gate, say), None


def _share(
    node: Node, position: int, slope: Node, say: Node, gate: Node | None, finite: set[Node]
) -> Share:
    """This input's share of the slope."""
    first = node.inputs[0]
    match node.kind:
        case "gather":
            return slope, node.data
        case "scatter":
            return gather(slope, node.data[position]), None
        case "take":
            return Node("put", first.size, (slope, node.inputs[1]), node.data), None
        case "product":
            return Node("product", first.size, (slope,), node.data.flipped()), None
        case "call":
            return Node("call_back", first.size, (first, slope, node), node.data), None
        case "where":
            return _gated(gate, slope), None
        case kind if kind not in SLOPES:
            raise UntraceableError(f"{kind} has no derivative")
    factor = SLOPES[node.kind][position](node, *node.inputs)
    if node.kind in STEEP and isinstance(factor, Node):
        return _gated(_gated(gate, say), apply("steep_chain", slope, factor)), None
    if factor in finite:
        return slope * factor, None
    return _gated(gate, apply("chain", slope, factor)), None
