"""Several models' own kernels, called in turn for their bins or their costs."""

from typing import NamedTuple

from profilefc.jit.algebra import fill, unsigned
from profilefc.jit.exporting import routine_of
from profilefc.jit.routines import call
from profilefc.support.arrays import Flags, Floats, Integers


class Parts(NamedTuple):
    routines: Integers  # per part: address and context
    sizes: Integers  # per part: its number of parameters, and the padded length that it expects
    indices: Integers  # per part: which of the joint parameters each of its own is
    point: Floats  # the rest is scratch space
    gradient: Floats


class PartBins(NamedTuple):
    parts: Parts
    firsts: Integers  # each part's first bin, and then the number of bins
    repeated: Flags  # per part: whether another overwrites what its prediction leaves in its tables
    spare: Floats  # scratch space, per bin


@routine_of(PartBins)
def _predict_or_pull_back(own: PartBins, point: Floats, bins: Floats, gradient: Floats) -> float:
    """Write the prediction to `bins`; or, given a gradient to add to, take them as slopes."""
    routines, sizes, indices, values, slopes = own.parts
    for part in range(len(routines)):
        address, context, count = routines[part, 0], routines[part, 1], sizes[part, 0]
        first, stop = own.firsts[part], own.firsts[part + 1]
        for k in range(count):
            values[k] = point[unsigned(indices[part, k])]
        if not len(gradient):
            call(address, context, values[:count], bins[first:stop], gradient)
            continue
        if own.repeated[part]:
            call(address, context, values[:count], own.spare[first:stop], slopes[:0])
        fill(slopes, 0.0)
        call(address, context, values[:count], bins[first:stop], slopes[:count])
        for k in range(count):
            gradient[unsigned(indices[part, k])] += slopes[k]
    return 0.0


@routine_of(Parts)
def _cost(own: Parts, dataset: Floats, point: Floats, gradient: Floats) -> float:
    """A dataset is each part's width, and then each part's data."""
    first, total = len(own.routines), 0.0
    for part in range(len(own.routines)):
        count, width, indices = own.sizes[part, 0], own.sizes[part, 1], own.indices[part]
        fill(own.point, 0.0)
        fill(own.gradient, 0.0)
        for k in range(count):
            own.point[k] = point[indices[k]]
        data = dataset[first : first + int(dataset[part])]
        slopes = own.gradient[: width if len(gradient) else 0]
        total += call(own.routines[part, 0], own.routines[part, 1], data, own.point[:width], slopes)
        for k in range(count if len(gradient) else 0):
            gradient[indices[k]] += slopes[k]
        first += len(data)
    return total
