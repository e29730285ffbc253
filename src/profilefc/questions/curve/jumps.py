"""Jumps of the profiled nuisances along a scan (the paper's section 4.6).

Toys feel the nuisances through the expected data, so a jump is measured there, in units of the
noise. A cell's midpoint lies ever closer to the mean of its ends as a smooth cell is halved,
and stays half a jump away from it in a cell that holds one.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from profilefc.questions.scan.scanner import Scanner
from profilefc.support.arrays import Floats

SMALLEST_JUMP = 0.05  # in standard deviations of the data
HALVINGS = 12


class Jump(NamedTuple):
    below: float
    above: float
    size: float
    parameter: str  # the nuisance that moves most


def find_jumps(scanner: Scanner, grid: Sequence[float]) -> list[Jump]:
    model = scanner.experiment.model
    if all(map(scanner.hypothesis([grid[0]]).fixes, model.parameters)):
        return []
    allowed = {x for x in grid if math.isfinite(scanner.experiment.cost(scanner.hypothesis([x])))}
    cells = (cell for cell in itertools.pairwise(grid) if allowed.issuperset(cell))
    found = (_jump_in(scanner, low, high) for low, high in cells)
    return [jump for jump in found if jump]


def _jump_in(scanner: Scanner, low: float, high: float) -> Jump | None:
    model = scanner.experiment.model

    def profiled(*places: float) -> Floats:
        return np.array([scanner.experiment.profile(scanner.hypothesis([x])) for x in places])

    def bend(low: float, high: float) -> float:
        return model.distance(profiled((low + high) / 2), profiled(low, high))

    for _ in range(HALVINGS):
        if bend(low, high) < SMALLEST_JUMP / 2:
            return None
        middle = (low + high) / 2
        low, high = (low, middle) if bend(low, middle) > bend(middle, high) else (middle, high)
    size = model.distance(profiled(low), profiled(high))
    if size < SMALLEST_JUMP:
        return None
    moves = model.in_steps(*profiled(low, high))
    for index, parameter in enumerate(model.parameters):
        if parameter.periodic:
            period = (parameter.high - parameter.low) / parameter.step
            moves[index] = min(moves[index], period - moves[index])
    return Jump(low, high, size, model.names[int(np.argmax(moves))])
