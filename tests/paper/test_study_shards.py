"""The studies give the same numbers however they are shared out, and keep no toys for long."""

import gc
import weakref

import numpy as np
import pandas as pd
import pytest

from profilefc.analysis.fields import Axis
from profilefc.catalogue.analysis import load_analysis
from profilefc.catalogue.studies import STUDIES
from profilefc.construction.statistic import Statistic
from profilefc.construction.toys.streams import Stream
from profilefc.construction.toys.throwing import Source, ToySet, throw
from profilefc.construction.trial import ToySupply
from profilefc.core.parameters import Hypothesis
from profilefc.paper.studies.background import BackgroundModel, tallied_toys
from profilefc.paper.studies.specs import BackgroundGrid
from profilefc.questions.question import Share
from profilefc.support.bundle import EXAMPLES

GRID = BackgroundGrid(background=[5], r=[0.1, 0.2, 0.3], bias=[1])
SMALL = {
    "cyclic": {"delta": Axis(start=0, stop=1, points=3)},
    "background": {"signal": 10, "against_systematic": GRID, "against_bias": GRID},
}


def toys_at(signal, background):
    statistic = Statistic(Hypothesis.of({"signal": signal}))
    return ToySet(statistic, Source((signal, background)), Stream(1, "study"), 40_000)


@pytest.mark.parametrize("name", STUDIES)
def test_the_shares_of_a_study_make_the_whole(name):
    spec = load_analysis(EXAMPLES / "nova.yaml", "paper").studies[name]
    spec = spec.model_copy(update=SMALL[name] | {"toys": 500})
    shares = [STUDIES[name](spec, 1, Share(number, 2)) for number in range(2)]
    assert all(len(share) for share in shares)
    whole = STUDIES[name](spec, 1, Share())
    pd.testing.assert_frame_equal(pd.concat(shares, ignore_index=True), whole, check_exact=True)


@pytest.mark.parametrize("point", [(350.0, 151.3), (3.0, 1.5), (1.0, -2.0)])
def test_tallied_toys_are_the_thrown_ones(point):
    model, toys = BackgroundModel(abs(point[1]) + 1, 2.0), toys_at(*point)
    thrown = throw(model, toys, 0, toys.count)
    assert np.array_equal(np.sort(tallied_toys(model, toys).lambdas), np.sort(thrown.lambdas))


def test_a_supply_frees_its_toys_without_the_garbage_collector():
    supply = ToySupply(BackgroundModel(150.0, 2.0), remember=1)
    gc.disable()
    try:
        ensemble = weakref.ref(supply.ensemble(toys_at(350.0, 150.0), False))
        assert ensemble() is not None
        del supply
        assert ensemble() is None
    finally:
        gc.enable()
