"""The cost of any number of events, from a routine that was traced for a fixed number.

A dataset is the number of events, and then each event's weight and observables.
"""

from typing import NamedTuple

from profilefc.jit.exporting import routine_of
from profilefc.jit.routines import Routine, call
from profilefc.support.arrays import Floats


class Blocks(NamedTuple):
    cost: Routine
    spare: Floats  # an event of no weight, which fills up the last block
    block: Floats  # scratch space: 1 in the first block and else 0, and then column by column


@routine_of(Blocks)
def _cost(own: Blocks, dataset: Floats, point: Floats, gradient: Floats) -> float:
    if not dataset[0] >= 0:
        return dataset[0]  # NaN: it could not be thrown
    count, width, total = int(dataset[0]), len(own.spare), 0.0
    size = (len(own.block) - 1) // width
    for first in range(0, max(count, 1), size):
        own.block[0], filled = first == 0, min(size, count - first)
        for column in range(width):
            out = own.block[1 + column * size :]
            events = dataset[1 + first * width + column :]
            for k in range(filled):
                out[k] = events[k * width]
            for k in range(filled, size):
                out[k] = own.spare[column]
        total += call(own.cost.address, own.cost.context, own.block, point, gradient)
    return total
