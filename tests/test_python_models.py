import numba
import numpy as np
import pytest
from helpers import hypothesis_test, scan

import profilefc as pfc
from profilefc import Parameter

PARAMETERS = [
    Parameter.bounded("signal", 0, 50),
    Parameter.constrained("background", 3, 0.5, low=0),
]


def by_name(background, signal):
    return signal + background


def as_array(values):
    return np.array([values[0] + values[1]])


@pytest.mark.parametrize("function", [by_name, as_array, numba.njit(by_name), numba.njit(as_array)])
def test_every_form_of_function_gives_the_counting_models_p(function):
    ours = hypothesis_test(pfc.function_model(function, PARAMETERS, [6]), {"signal": 1}, toys=300)
    built_in = hypothesis_test(pfc.counting_model(6, 3, 0.5), {"signal": 1}, toys=300)
    assert ours["p"] == built_in["p"]
    assert ours["lambda_data"] == pytest.approx(built_in["lambda_data"], abs=1e-7)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda signal, background: [1, 2], r"shape \(2,\), but 1 values"),
        (lambda signal, backgrund: 1, "Did you mean 'background'"),
        (lambda signal, background: 1 / 0, r"ZeroDivisionError.*test_python_models.py, line \d+"),
        (lambda signal, background: np.nan, "bin 1: the prediction at the starting values is nan"),
    ],
)
def test_a_bad_function_is_refused(function, message):
    with pytest.raises(pfc.InputError, match=message):
        pfc.function_model(function, PARAMETERS, [6])


def test_an_error_during_fits_is_reported_and_the_failed_fits_counted():
    def fragile(signal, background):
        if 11 < signal < 40:
            raise ValueError("out of my table")
        return signal + background

    parameters = [Parameter.bounded("signal", 0, 50, start=2, seeds=()), PARAMETERS[1]]
    with pytest.warns(pfc.ResultWarning) as caught:
        row = hypothesis_test(pfc.function_model(fragile, parameters, [6]), {"signal": 6}, toys=200)
    assert 0 < row["n_failed"] < 30
    assert any("out of my table" in str(each.message) for each in caught)


def test_an_interrupt_inside_the_function_stops_the_fits():
    calls = iter(range(10**9))

    def interrupted(signal, background):
        if next(calls) == 20:
            raise KeyboardInterrupt
        return signal + background

    with pytest.raises(KeyboardInterrupt):
        scan(pfc.function_model(interrupted, PARAMETERS, [6]), {"signal": (0, 9, 3)})


@pytest.mark.parametrize("label", ["cost in $ and $_x^", r"\$\frac{", "_a_b"])
def test_labels_are_drawn_as_typed(label, monkeypatch):
    from matplotlib.backends.backend_agg import RendererAgg

    drawn = []
    monkeypatch.setattr(
        RendererAgg, "draw_text", lambda *a, ismath, **_: drawn.append((a[4], ismath))
    )
    result = scan(pfc.counting_model(6, 3), {"signal": (0, 15, 4)}, method="wilks", title=label)
    result.plot({"signal": label})._repr_png_()
    assert drawn.count((label, False)) >= 2
