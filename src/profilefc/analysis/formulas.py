"""Arithmetic of parameters, written as text. It is parsed, and never run as code."""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from profilefc.core.errors import InputError, suggestion

OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
_AS_IN_NUMPY = (
    "sqrt exp log log10 abs sin cos tan arcsin arccos arctan sinh cosh tanh hypot arctan2"
)
FUNCTIONS: dict[str, np.ufunc] = {name: getattr(np, name) for name in _AS_IN_NUMPY.split()}
FUNCTIONS |= {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "atan2": np.arctan2}
FUNCTIONS |= {"ln": np.log, "pow": np.power, "min": np.minimum, "max": np.maximum}
MOST_CHARACTERS = 20_000
# A number, or a name: plain, with a bin's index, or anything at all between backticks.
_TOKEN = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|`([^`]+)`|(\w+(?:\[\d+\])?)(\s*\()?")


class Formula:
    """Called with a value for each of its `names`. Without one, `pi` is π."""

    def __init__(self, text: str) -> None:
        self.text, self.names = text, list[str]()
        if len(text) > MOST_CHARACTERS:
            raise InputError(f"the formula has more than {MOST_CHARACTERS:,} characters")
        # Names become numbered ones, so that `lambda` and `gamma[3]` are names like any other.
        spelt = " ".join(_TOKEN.sub(self._spelt, text).replace("^", "**").split())
        try:
            if not re.fullmatch(r"[\w\s.+*/(),-]*", spelt):
                raise SyntaxError
            with warnings.catch_warnings(action="ignore"):
                self._tree = ast.parse(spelt, mode="eval").body
            self(dict.fromkeys(self.names, np.float64(1)))
        except SyntaxError:
            raise InputError(
                f"'{text:.80}' is not arithmetic. Use numbers, parameters, + - * / ^, brackets "
                "and functions such as sqrt"
            ) from None
        except (RecursionError, MemoryError):
            raise InputError("the formula is too long. Split it into several") from None

    def __call__(self, values: Mapping[str, Any]) -> Any:
        with np.errstate(all="ignore"):
            return self._value(self._tree, {"pi": np.float64(math.pi), **values})

    def _spelt(self, token: re.Match[str]) -> str:
        number, quoted, name, bracket = token.groups()
        if number:
            if math.isinf(float(number)):
                raise InputError(f"the number {number:.20} is too large")
            return f" {float(number)!r} "
        if bracket:
            if name not in FUNCTIONS:
                raise InputError(
                    f"there is no function '{name:.40}'. {suggestion(name, FUNCTIONS)}"
                )
            return f" {name}("
        if (name := quoted or name) not in self.names:
            self.names.append(name)
        return f" _{self.names.index(name)} "

    def _value(self, node: ast.expr, values: Mapping[str, Any]) -> Any:
        match node:
            case ast.Constant(value=float() as number):
                return np.float64(number)
            case ast.Name(id=numbered):
                return values[self.names[int(numbered[1:])]]
            case ast.UnaryOp(op, operand) if type(op) in OPERATORS:
                return OPERATORS[type(op)](self._value(operand, values))
            case ast.BinOp(left, op, right) if type(op) in OPERATORS:
                return OPERATORS[type(op)](self._value(left, values), self._value(right, values))
            case ast.Call(ast.Name(id=name), arguments, []) if name in FUNCTIONS:
                function, given = FUNCTIONS[name], [self._value(a, values) for a in arguments]
                if name in ("min", "max") and len(given) > 1:
                    return reduce(function, given)
                if len(given) != function.nin:
                    raise InputError(f"{name} takes {function.nin} argument(s), not {len(given)}")
                return function(*given)
        raise SyntaxError


def _parsed(given: Any) -> Any:
    given = repr(given) if type(given) in (int, float) else given
    return Formula(given).text if isinstance(given, str) else given


FormulaText = Annotated[str, BeforeValidator(_parsed)]
