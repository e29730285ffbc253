"""Two paths for the ways in which public codes write oscillations in matter."""

import cmath
import copy

import numpy as np
import pytest
from scipy import linalg
from test_traced_arrays import check, square, twisted

import profilefc as pfc

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def evolved(p):
    values, vectors = np.linalg.eig(twisted(p) + np.diag([3j, 0, -5]))
    return vectors * np.exp(-0.3j * values) @ np.linalg.inv(vectors)


def copied(p):
    first, [second] = copy.copy(given := twisted(p)), copy.deepcopy([given])
    first[0][0] += 1
    second[1] *= p[0]
    return [given, first, second]


CASES = {
    "copies": copied,
    "eig": evolved,
    "inverse sines": lambda p: [f(twisted(p) + 0.1j) for f in (np.arccos, np.arcsin, np.tan)],
    "on the cuts": lambda p: [f(3.3 * x - 1.5) for f in (cmath.acos, cmath.asin) for x in p[:3]],
    "expm of many turns": lambda p: linalg.expm(20j * (square(p) + square(p).T)),
    "expm of a stiff decay": lambda p: linalg.expm(np.diag([-1e9, 0, 0]) + np.tril(square(p))),
}


@pytest.mark.parametrize("name", CASES)
def test_values_and_slopes(name):
    check(CASES[name], np.random.default_rng(3))


def test_the_message_names_a_function_of_cmath():
    parameters = [pfc.Parameter.bounded("x", 0, 1)]
    model = pfc.function_model(lambda x: [5 + cmath.atanh(x / 2).real], parameters, [5])
    assert "cmath.atanh cannot be traced" in model.remarks[0]
