"""A compiled function with its tables as a routine, which other compiled code can call."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np

from profilefc.jit.compiling import entry_point
from profilefc.jit.routines import CONTEXT_WORDS, EXPORTED, Bound, Routine, store_and_wrap
from profilefc.support.arrays import Floats
from profilefc.support.digests import digest

Function = TypeVar("Function", bound=Callable[[Any, Floats, Floats, Floats], float])


def routine_of(kind: type) -> Callable[[Function], Function]:
    """Declare `function(tables, a, b, c)` as what `export` makes of tables of this type."""

    def declare(function: Function) -> Function:
        EXPORTED[kind] = function
        return function

    return declare


def export(tables: Any, *kept: object) -> Bound:
    """The routine of these tables. `kept` is whatever their addresses point to."""
    context = np.zeros(CONTEXT_WORDS)
    address = entry_point(_export, digest(str(numba.typeof(tables))))(tables, context)
    return Bound(Routine(address, context.ctypes.data), context, tables, kept)


def _export(tables: Any, context: Floats) -> int:
    return store_and_wrap(tables, context)
