"""The elementwise operations of a graph: each one's NumPy twin, and its line of LLVM IR."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
FLAGS = "reassoc contract nsz"


class Operation(NamedTuple):
    """`code` gives the value of the operands {0}, {1}, …, after the comparison `test`, {t}."""

    twin: Callable[..., Any]
    code: str
    test: str = ""


def _call(twin: Any, function: str, suffix: str = "") -> Operation:
    operands = ", ".join(f"double {{{k}}}" for k in range(twin.nin))
    return Operation(twin, f"call double @{function}({operands}{suffix})")


def _comparison(twin: Any, predicate: str) -> Operation:
    return Operation(twin, "uitofp i1 {t} to double", f"fcmp {predicate} double {{0}}, {{1}}")


def _chain(slope: Any, factor: Any) -> Any:
    return np.where(slope == 0, 0.0, slope * factor)


def _steep_chain(slope: Any, factor: Any) -> Any:
    return np.where(np.isinf(factor), slope * factor, _chain(slope, factor))


INTRINSICS = {name: name for name in ("sqrt", "floor", "ceil", "trunc", "rint", "sin", "cos")}
INTRINSICS["absolute"] = "fabs"
C_LIBRARY = {name: name for name in ("tan", "sinh", "cosh", "tanh", "log1p", "expm1", "cbrt")}
C_LIBRARY |= {name: name for name in ("log2", "log10", "fmod")}
C_LIBRARY |= {f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}
C_LIBRARY |= {"arctan2": "atan2", "power": "pow"}
SPECIAL = (
    *("erf", "erfc", "erfcx", "erfinv", "log_ndtr", "ndtri", "gamma", "gammaln", "psi"),
    *("gammainc", "gammaincc", "i0", "i1", "j0", "j1"),
)
# A product is fused only into a sum over many terms. Fused, E² − m² is not zero at E = m.
OPERATIONS = {
    "add": Operation(np.add, "fadd double {0}, {1}"),
    "accumulate": Operation(np.add, "fadd contract double {0}, {1}"),  # the terms of a slope
    "subtract": Operation(np.subtract, "fsub double {0}, {1}"),
    "multiply": Operation(np.multiply, "fmul contract double {0}, {1}"),
    "divide": Operation(np.divide, "fdiv double {0}, {1}"),
    "less": _comparison(np.less, "olt"),
    "less_equal": _comparison(np.less_equal, "ole"),
    "equal": _comparison(np.equal, "oeq"),
    "where": Operation(
        np.where, "select i1 {t}, double {1}, double {2}", "fcmp une double {0}, 0.0"
    ),
    # A product in which zero beats NaN and infinity. See `gradients`.
    "chain": Operation(_chain, "call double @chain(double {0}, double {1})"),
    # Here zero beats only NaN, which goes with a NaN value that a finite output has dropped.
    "steep_chain": Operation(_steep_chain, "call double @steep_chain(double {0}, double {1})"),
    "exp": _call(np.exp, "vector_exp"),
    "log": _call(np.log, "vector_log"),
    "vector_sin": _call(np.sin, "vector_sine", ", i64 0"),
    "vector_cos": _call(np.cos, "vector_sine", ", i64 1"),
    **{name: _call(getattr(np, name), f"llvm.{own}.f64") for name, own in INTRINSICS.items()},
    **{name: _call(getattr(np, name), own) for name, own in C_LIBRARY.items()},
    **{name: _call(getattr(special, name), f"scipy_{name}", ", i32 0") for name in SPECIAL},
}

LIGHT = {"add", "accumulate", "subtract", "multiply", "chain", "less", "less_equal", "equal"}
ONE_BY_ONE = {"sin", "cos", *C_LIBRARY, *SPECIAL}  # these call a library for each element
VECTORISED = OPERATIONS.keys() - ONE_BY_ONE


def _literal(value: float) -> str:
    return f"0x{np.float64(value).view(np.uint64):016X}"


def _polynomial(x: str, coefficients: list[float], name: str = "%series") -> str:
    """Lowest power first. The value is left under this name.

    By Estrin's scheme, whose steps, unlike Horner's, need not wait for each other. The constant
    term is added last, to round only once.
    """
    lines = list[str]()

    def named(code: str) -> str:
        lines.append(f"{name}.{len(lines)} = {code}")
        return f"{name}.{len(lines) - 1}"

    def multiply_add(*operands: str) -> str:
        return f"call double @llvm.fmuladd.f64({', '.join(f'double {o}' for o in operands)})"

    (constant, *terms), power = map(_literal, coefficients), x
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        unpaired = terms[len(terms) // 2 * 2 :]
        terms = [named(multiply_add(high, power, low)) for low, high in pairs] + unpaired
        power = named(f"fmul double {power}, {power}")
    return "\n".join([*lines, f"{name} = {multiply_add(terms[0], x, constant)}"])


def _declaration(function: str, operands: int, suffix: str = "") -> str:
    return f"declare double @{function}({', '.join(['double'] * operands)}{suffix}) nounwind"


_HALF_PI = (1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33)  # their sum
_ROUNDER, _INFINITY = _literal(1.5 * 2.0**52), _literal(math.inf)

# The C library's exp, log and sine do not vectorise. These do, and are as accurate.
# exp: eˣ = 2ᵏ eʳ for |r| < ln 2 / 2. log: see `algebra.log`.
# sine: x = k π/2 + r, plus some quarter turns. Beyond 2⁵⁰ a double holds no phase, so r is zero.
PRELUDE = "\n".join(
    [
        _declaration("llvm.fmuladd.f64", 3),
        _declaration("llvm.fma.f64", 3),
        *(_declaration(f"llvm.{own}.f64", 1) for own in INTRINSICS.values()),
        *(_declaration(own, getattr(np, name).nin) for name, own in C_LIBRARY.items()),
        *(_declaration(f"scipy_{name}", getattr(special, name).nin, ", i32") for name in SPECIAL),
        f"""
declare void @llvm.memset.p0.i64(ptr, i8, i64, i1)
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)
declare i32 @memcmp(ptr, ptr, i64)
declare i64 @llvm.fptosi.sat.i64.f64(double)
declare i64 @llvm.umin.i64(i64, i64)

define internal double @chain(double %slope, double %factor) alwaysinline {{
%product = fmul contract double %slope, %factor
%none = fcmp oeq double %slope, 0.0
%result = select i1 %none, double 0.0, double %product
ret double %result
}}

define internal double @steep_chain(double %slope, double %factor) alwaysinline {{
%product = fmul double %slope, %factor
%none = fcmp oeq double %slope, 0.0
%dropped = fcmp uno double %factor, 0.0
%both = and i1 %none, %dropped
%result = select i1 %both, double 0.0, double %product
ret double %result
}}

define internal double @vector_exp(double %given) alwaysinline {{
%tiny = fcmp olt double %given, -746.0
%floored = select i1 %tiny, double 0.0, double %given ; an underflow would be slow
%huge = fcmp ogt double %given, 710.0
%x = select i1 %huge, double 710.0, double %floored
%t = call double @llvm.fmuladd.f64(double %x, double {_literal(1 / math.log(2))}, double {_ROUNDER})
%k = fsub double %t, {_ROUNDER}
%coarse = call double @llvm.fmuladd.f64(double %k, double 0xBFE62E42FEE00000, double %x)
%r = call double @llvm.fmuladd.f64(double %k, double 0xBDEA39EF35793C76, double %coarse)
{_polynomial("%r", [1 / math.factorial(n) for n in range(14)])}
%bits = bitcast double %t to i64
%power = sub i64 %bits, {int(_ROUNDER, 16) - 2 * 1023}
%half = lshr i64 %power, 1
%rest = sub i64 %power, %half
%half.bits = shl i64 %half, 52
%rest.bits = shl i64 %rest, 52
%first = bitcast i64 %half.bits to double
%second = bitcast i64 %rest.bits to double
%partly = fmul double %series, %first
%scaled = fmul double %partly, %second
%result = select i1 %tiny, double 0.0, double %scaled
ret double %result
}}

define internal double @vector_log(double %given) alwaysinline {{
%tiny = fcmp olt double %given, {_literal(2.0**-1000)}
%scale = select i1 %tiny, double {_literal(2.0**100)}, double 1.0
%offset = select i1 %tiny, double 100.0, double 0.0
%x = fmul double %given, %scale
%bits = bitcast double %x to i64
%above = sub i64 %bits, {int(_literal(0.5**0.5), 16)}
%exponent = ashr i64 %above, 52
%exponent.bits = shl i64 %exponent, 52
%mantissa.bits = sub i64 %bits, %exponent.bits
%mantissa = bitcast i64 %mantissa.bits to double
%top = fsub double %mantissa, 1.0
%bottom = fadd double %mantissa, 1.0
%s = fdiv double %top, %bottom
%square = fmul double %s, %s
{_polynomial("%square", [2 / odd for odd in range(1, 22, 2)])}
%narrow = trunc i64 %exponent to i32
%raised = sitofp i32 %narrow to double
%k = fsub double %raised, %offset
%part = fmul double %s, %series
%value = call double @llvm.fmuladd.f64(double %k, double {_literal(math.log(2))}, double %part)
%finite = fcmp olt double %given, {_INFINITY}
%large = select i1 %finite, double %value, double %given
%zero = fcmp oeq double %given, 0.0
%edge = select i1 %zero, double {_literal(-math.inf)}, double {_literal(math.nan)}
%positive = fcmp ogt double %given, 0.0
%result = select i1 %positive, double %large, double %edge
ret double %result
}}

define internal double @vector_sine(double %given, i64 %quarters) alwaysinline {{
%size = call double @llvm.fabs.f64(double %given)
%has.phase = fcmp olt double %size, {_literal(2.0**50)}
%nothing = fmul double %given, 0.0
%x = select i1 %has.phase, double %given, double %nothing
%t = call double @llvm.fma.f64(double %x, double {_literal(2 / math.pi)}, double {_ROUNDER})
%k = fsub double %t, {_ROUNDER}
%coarse = call double @llvm.fma.f64(double %k, double {_literal(-_HALF_PI[0])}, double %x)
%fine = call double @llvm.fma.f64(double %k, double {_literal(-_HALF_PI[1])}, double %coarse)
%r = call double @llvm.fma.f64(double %k, double {_literal(-_HALF_PI[2])}, double %fine)
%square = fmul double %r, %r
{_polynomial("%square", [(-1) ** n / math.factorial(2 * n + 1) for n in range(9)], "%odd")}
{_polynomial("%square", [(-1) ** n / math.factorial(2 * n) for n in range(9)], "%even")}
%sine = fmul double %r, %odd
%bits = bitcast double %t to i64
%turns = add i64 %bits, %quarters
%is.cosine = trunc i64 %turns to i1
%value = select i1 %is.cosine, double %even, double %sine
%half = lshr i64 %turns, 1
%sign = shl i64 %half, 63
%value.bits = bitcast double %value to i64
%signed = xor i64 %value.bits, %sign
%result = bitcast i64 %signed to double
ret double %result
}}

; How many of a sorted table's values lie below x.
define internal double @search(ptr %table, i64 %size, double %x) {{
start:
br label %halve
halve:
%low = phi i64 [0, %start], [%next.low, %halve]
%high = phi i64 [%size, %start], [%next.high, %halve]
%both = add i64 %low, %high
%middle = lshr i64 %both, 1
%place = getelementptr double, ptr %table, i64 %middle
%value = load double, ptr %place
%below = fcmp ult double %value, %x
%after = add i64 %middle, 1
%next.low = select i1 %below, i64 %after, i64 %low
%next.high = select i1 %below, i64 %high, i64 %middle
%open = icmp slt i64 %next.low, %next.high
br i1 %open, label %halve, label %done
done:
%result = sitofp i64 %next.low to double
ret double %result
}}
""",
    ]
)
