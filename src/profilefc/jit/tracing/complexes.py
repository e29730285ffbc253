"""Complex arithmetic, on the real and imaginary parts. The graph itself stays real."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from profilefc.jit.program.graph import Node, apply, filled

HIGHEST_POWER = 16  # up to here by multiplying, which is exact at zero


@dataclass(frozen=True)
class Complex:
    real: Node
    imag: Node

    def __add__(self, other: "Complex") -> "Complex":
        return Complex(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "Complex") -> "Complex":
        return Complex(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: "Complex") -> "Complex":
        return Complex(
            _product(self.real, other.real) - _product(self.imag, other.imag),
            _product(self.real, other.imag) + _product(self.imag, other.real),
        )

    def __truediv__(self, other: "Complex") -> "Complex":
        if other.imag.uniform == 0:
            return Complex(self.real / other.real, self.imag / other.real)
        return self * other.conjugate() / _real(other.squared_modulus())

    def conjugate(self) -> "Complex":
        return Complex(self.real, -self.imag)

    def squared_modulus(self) -> Node:
        return self.real * self.real + self.imag * self.imag

    def modulus(self) -> Node:
        return apply("sqrt", self.squared_modulus())

    def times(self, number: complex) -> "Complex":
        size = self.real.size
        return self * Complex(filled(number.real, size), filled(number.imag, size))


def _product(a: Node, b: Node) -> Node:
    """A real number has no imaginary part to multiply."""
    return filled(0.0, a.size) if 0 in (a.uniform, b.uniform) else a * b


def _real(x: Node) -> Complex:
    return Complex(x, filled(0.0, x.size))


def _one(z: Complex) -> Complex:
    return _real(filled(1.0, z.real.size))


def _exp(z: Complex) -> Complex:
    return _real(apply("exp", z.real)) * Complex(apply("cos", z.imag), apply("sin", z.imag))


def _log(z: Complex) -> Complex:
    return Complex(0.5 * apply("log", z.squared_modulus()), apply("arctan2", z.imag, z.real))


def _sqrt(z: Complex) -> Complex:
    """The smaller part is found from the larger, which loses no digits."""
    larger = apply("sqrt", 0.5 * (z.modulus() + apply("absolute", z.real)))
    smaller = apply("where", larger, 0.5 * z.imag / larger, 0.0)
    sign = apply("where", apply("less", z.imag + 1 / z.imag, 0.0), -1.0, 1.0)  # also of −0
    is_left = apply("less", z.real, 0.0)
    return Complex(
        apply("where", is_left, sign * smaller, larger),
        apply("where", is_left, sign * larger, smaller),
    )


def _power(z: Complex, exponent: Complex) -> Complex:
    n = exponent.real.uniform if exponent.imag.uniform == 0 else None
    if n == 0.5:
        return _sqrt(z)
    if n is None or abs(n) > HIGHEST_POWER or n != round(n):
        return _exp(exponent * _log(z))
    result = _one(z)
    for _ in range(abs(round(n))):
        result *= z
    return result if n >= 0 else _one(z) / result


def _sin(z: Complex) -> Complex:
    x, y = z.real, z.imag
    return Complex(apply("sin", x) * apply("cosh", y), apply("cos", x) * apply("sinh", y))


def _cos(z: Complex) -> Complex:
    x, y = z.real, z.imag
    return Complex(apply("cos", x) * apply("cosh", y), -apply("sin", x) * apply("sinh", y))


def _roots_beside_one(z: Complex) -> tuple[Complex, Complex]:
    """√(1 − z) and √(1 + z), by which Kahan's formulas stay on the right side of their cuts."""
    return _sqrt(Complex(1 - z.real, -z.imag)), _sqrt(Complex(1 + z.real, z.imag))


def _arccos(z: Complex) -> Complex:
    a, b = _roots_beside_one(z)
    angle = 2 * apply("arctan2", a.real, b.real)
    return Complex(angle, apply("arcsinh", b.real * a.imag - b.imag * a.real))


def _arcsin(z: Complex) -> Complex:
    a, b = _roots_beside_one(z)
    angle = apply("arctan2", z.real, a.real * b.real - a.imag * b.imag)
    return Complex(angle, apply("arcsinh", a.real * b.imag - b.real * a.imag))


def _equal(a: Complex, b: Complex) -> Node:
    return apply("equal", a.real, b.real) * apply("equal", a.imag, b.imag)


def _where(condition: Complex, a: Complex, b: Complex) -> Complex:
    chosen = apply("where", condition.imag, 1.0, condition.real)
    return Complex(apply("where", chosen, a.real, b.real), apply("where", chosen, a.imag, b.imag))


FORMULAS: dict[Any, Callable[..., Complex | Node]] = {
    np.add: Complex.__add__,
    np.subtract: Complex.__sub__,
    np.multiply: Complex.__mul__,
    np.divide: Complex.__truediv__,
    np.conjugate: Complex.conjugate,
    np.absolute: Complex.modulus,
    np.positive: lambda z: z,
    np.negative: lambda z: Complex(-z.real, -z.imag),
    np.square: lambda z: z * z,
    np.reciprocal: lambda z: _one(z) / z,
    np.exp: _exp,
    np.log: _log,
    np.sqrt: _sqrt,
    np.power: _power,
    np.sin: _sin,
    np.cos: _cos,
    np.tan: lambda z: _sin(z) / _cos(z),
    np.arccos: _arccos,
    np.arcsin: _arcsin,
    np.sinh: lambda z: _sin(z.times(1j)).times(-1j),
    np.cosh: lambda z: _cos(z.times(1j)),
    np.equal: _equal,
    np.not_equal: lambda a, b: 1 - _equal(a, b),
    np.isnan: lambda z: 1 - _equal(z, z),
    np.isfinite: lambda z: _equal(z - z, z - z),
    np.where: _where,
}
