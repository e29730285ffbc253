"""`x[mask]` for a mask that varies, as in `y[mask] = np.sqrt(x[mask])`.

Its length is unknown while tracing. So all elements are calculated, and the mask is applied where
the result is assigned or summed.
"""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from profilefc.jit.program.graph import UntraceableError, without_repeats

VARYING_MASK = "this use of a mask that varies cannot be traced; use np.where"
_ELEMENTWISE = (np.where, np.clip, np.sinc, np.real, np.imag, np.angle)


class Selection(NDArrayOperatorsMixin):
    """`whole` and `mask` are stand-ins of one shape."""

    __array_priority__ = __pandas_priority__ = 1e7

    def __init__(self, whole: Any, mask: Any) -> None:
        if whole.shape != mask.shape:
            raise UntraceableError(VARYING_MASK)
        self.whole, self.mask = whole.copy(), mask.copy()

    def sum(self) -> Any:
        return np.sum(np.where(self.mask, self.whole, 0))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        [out] = options.pop("out", [None])
        if method != "__call__" or ufunc.signature or options:
            self._refuse()
        result = self._applied(ufunc, inputs)
        if out is None:
            return result
        unselected(out, self.mask)[...] = result.whole
        return out

    def __array_function__(self, function: Any, _: Any, inputs: Any, options: Any) -> Any:
        if function is np.sum and len(inputs) == 1 and not options:
            return self.sum()
        if function is np.interp and inputs[0] is self:
            return Selection(function(self.whole, *inputs[1:], **options), self.mask)
        if function not in _ELEMENTWISE or options or (function is np.where and len(inputs) == 1):
            self._refuse()
        return self._applied(function, inputs)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(np, name)(self) if name in ("real", "imag") else self._refuse()

    def _applied(self, function: Callable[..., Any], inputs: Any) -> "Selection":
        return Selection(function(*(unselected(each, self.mask) for each in inputs)), self.mask)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise UntraceableError(VARYING_MASK)

    __array__ = __len__ = __iter__ = __getitem__ = __setitem__ = __bool__ = __float__ = _refuse


def unselected(value: Any, mask: Any) -> Any:
    """A number, or all the elements of what this very mask selects."""
    if not isinstance(value, Selection):
        if np.ndim(value):
            raise UntraceableError(VARYING_MASK)
        return value
    if not _are_same(value.mask, mask):
        raise UntraceableError("it combines what two different masks select; use np.where")
    return value.whole


def _are_same(first: Any, second: Any) -> bool:
    """Only a mask that is written out twice needs a walk through all that it depends on."""
    if np.array_equal(first.cells, second.cells):
        return True
    one, other = without_repeats([first.node, second.node])
    return one is other and first.shape == second.shape
