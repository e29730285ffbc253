"""One count: a signal over a known or uncertain background."""

import math

import numpy as np

from profilefc.fitting.binned import Bin, BinnedModel
from profilefc.models.stack import Sample, stack_model
from profilefc.parameters import Parameter
from profilefc.specs.models import CountingSpec


def counting_model(spec: CountingSpec) -> BinnedModel:
    start = max(spec.observed - spec.background, 1.0)
    parameters = [Parameter.bounded("signal", 0.0, math.inf, start)]
    samples = [Sample(0, np.ones(1), factors=[("signal",)])]
    if spec.background_error:
        parameters.append(
            Parameter.constrained("background", spec.background, spec.background_error, low=0.0)
        )
        samples.append(Sample(0, np.ones(1), factors=[("background",)]))
    else:
        samples.append(Sample(0, np.array([spec.background])))
    bins = [Bin("", "the count", 0.5, 1.5)]
    return stack_model(parameters, samples, bins, np.array([float(spec.observed)]))
