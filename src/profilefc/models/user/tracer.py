"""Tracing a calculation that calls a user's functions, and compiling it with its gradient."""

import itertools
import math
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from profilefc.core.parameters import Parameter
from profilefc.jit.program import graph
from profilefc.jit.program.gradients import gradient
from profilefc.jit.program.graph import Node, Outside, UntraceableError
from profilefc.jit.program.machine import compiled_routines
from profilefc.jit.program.module import Program
from profilefc.jit.routines import Bound
from profilefc.jit.tracing.array import BRANCHES, HANDED_OVER, MADE_FLOAT, Tape, Traced
from profilefc.jit.tracing.standins import LIBRARIES, StandIns
from profilefc.support.digests import PACKAGE

MOST_BRANCHES = 16  # combinations of discrete values that are each traced by themselves
_VAGUE = (HANDED_OVER, "it turns", "it branches")  # inside a library, which the user cannot mend

Calculation = Callable[..., Any]  # of a point, and perhaps of data before it


class Compiled(NamedTuple):
    routines: list[Bound]
    identity: str


@contextmanager
def _compiling() -> Iterator[None]:
    """A fault of this compiler, or of LLVM, only costs speed: the function itself still works."""
    try:
        with np.errstate(all="ignore"):
            yield
    except UntraceableError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {' '.join(str(error).split()):.120}"
        raise UntraceableError(f"profilefc failed to compile its trace ({cause})") from error


@_compiling()
def compile_prediction(
    predict: Calculation, parameters: Sequence[Parameter], size: int
) -> Compiled:
    """The routines `predict(point, expected)` and `pull_back(point, slopes, gradient)`."""
    point = Node("input", len(parameters), data=0)
    expected, point = graph.without_repeats([_traced(predict, [], point, parameters), point])
    assert expected.size == size
    slopes = Node("input", size, data=1)
    program = Program([expected, gradient(expected, slopes, point)])
    for output, array in zip(program.outputs, (1, 2), strict=True):
        program.write(output, array, add=array == 2)
        program.close()
    return Compiled(compiled_routines(program, 2), program.identity)


@_compiling()
def compile_cost(cost: Calculation, data_size: int, parameters: Sequence[Parameter]) -> Compiled:
    """The routine `cost(data, point, gradient)`, which spares an empty gradient."""
    data, point = Node("input", data_size, data=0), Node("input", len(parameters), data=1)
    value, point = graph.without_repeats([_traced(cost, [data], point, parameters), point])
    program = Program([value, gradient(value, graph.constant(1.0), point)])
    program.keep_while_unchanged(data)  # a fit asks about one dataset many times
    result = program.value(program.outputs[0])
    program.leave_if_empty(2, result)
    program.write(program.outputs[1], 2, add=True)
    program.close(result)
    return Compiled(compiled_routines(program, 1), program.identity)


def call_user(function: Callable[..., Any], point: Any, *given: Any, **named: Any) -> Any:
    """Call a user's function; while `point` is being traced, the copy that sees stand-ins."""
    if isinstance(point, Traced):
        home = getattr(getattr(function, "func", function), "__module__", None) or ""
        function = StandIns(point.tape, home)(function)
    return function(*given, **named)


def call_outside(outside: Outside, values: Any) -> Any:
    """Call compiled routines, as a step of a calculation that may be being traced."""
    if isinstance(values, Traced):
        node = Node("call", outside.size, (values.node,), outside)
        return values.tape.array(node, (outside.size,))
    outside.forward(np.ascontiguousarray(values, dtype=float), result := np.empty(outside.size))
    return result


def as_array(given: Any, point: Any) -> Any:
    """What a user's function returned, which may be a list."""
    return point.tape.lift(given) if isinstance(point, Traced) else np.asarray(given, dtype=float)


def _traced(
    calculation: Calculation, data: list[Node], point: Node, parameters: Sequence[Parameter]
) -> Node:
    """If a first try fails, discrete parameters get their values in turn, to be branched on."""
    choices = {k: [v for v, _ in p.ranges] for k, p in enumerate(parameters) if p.is_discrete}
    try:
        return _branch(calculation, data, point, {})
    except UntraceableError:
        if not choices or math.prod(map(len, choices.values())) > MOST_BRANCHES:
            raise
    first, *others = (
        dict(zip(choices, v, strict=True)) for v in itertools.product(*choices.values())
    )
    result = _branch(calculation, data, point, first)
    for held in others:
        own = _branch(calculation, data, point, held)
        for index, value in held.items():
            chosen = graph.apply("equal", graph.gather(point, np.full(own.size, index)), value)
            own = graph.apply("where", chosen, own, result)
        result = own
    return result


def _branch(
    calculation: Calculation, data: list[Node], point: Node, held: dict[int, float]
) -> Node:
    tape = Tape()
    arrays = [tape.array(node, (node.size,)) for node in (*data, point)]
    for index, value in held.items():
        arrays[-1][index] = value
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            return tape.lift(calculation(*arrays)).node
    except Exception as error:  # whatever went wrong, the function itself still works
        raise UntraceableError(_explained(error)) from error


def _explained(error: BaseException) -> str:
    """The cause, after the last of the user's own lines that led to it."""
    frames = [
        traceback.FrameSummary(frame.f_code.co_filename, line, frame.f_code.co_qualname)
        for frame, line in traceback.walk_tb(error.__traceback__)
    ]
    outer = [frame for frame in frames if not frame.filename.startswith(str(PACKAGE))]
    own = [frame for frame in outer if not frame.filename.startswith(LIBRARIES)] or outer[:1]
    causes = (each for each in (error, error.__cause__) if isinstance(each, UntraceableError))
    cause = str(next(causes, f"{HANDED_OVER} ({type(error).__name__}: {error!s:.100})"))
    if not own:
        return cause
    after = outer[outer.index(own[-1]) + 1 :]
    called = [frame for frame in after if Path(frame.filename).name != "mixins.py"]  # our operators
    if called and cause.startswith(_VAGUE):
        cause = f"it hands a parameter to {_library_name(called[0])}, which cannot be traced"
    elif cause == BRANCHES and (own[-1].line or "").startswith("assert"):
        cause = "an assert branches on a parameter; leave it out"
    elif cause == MADE_FLOAT and "float(" not in (own[-1].line or "float("):
        cause = HANDED_OVER
    return f"{Path(own[-1].filename).name}, line {own[-1].lineno}: {cause}"


def _library_name(frame: traceback.FrameSummary) -> str:
    """Such as "quad() of scipy.integrate"."""
    home = max((each for each in LIBRARIES if frame.filename.startswith(each)), key=len, default="")
    parts = Path(frame.filename.removeprefix(home)).with_suffix("").parts[1:3]
    library = ".".join(part for part in parts if not part.startswith("_"))
    name = frame.name.removesuffix(".__call__").removesuffix(".__init__").rpartition(".")[2]
    return library if name.startswith("_") else f"{name}() of {library}"
