"""Results as people read them: rounded, but never so far that something is lost."""

import math
from collections.abc import Sequence

LEAST_DIGITS, MOST_DIGITS = 4, 17


def with_error(value: float, error: float | None) -> str:
    """Both to the error's first digit."""
    if error is None or not 0 < error < math.inf:
        return f"{value:.3g}"
    decimals = max(-int(f"{error:.0e}".partition("e")[2]), 0)
    if 0 < abs(value) < 1e-3 or 1e9 < abs(value) < math.inf:
        power = math.floor(math.log10(abs(value)))
        return f"({with_error(value / 10**power, error / 10**power)})e{power}"
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def describe_pieces(pieces: Sequence[Sequence[float | str | None]]) -> str:
    """With enough digits that a narrow gap or island shows."""
    ends = {end for piece in pieces for end in piece if isinstance(end, float | int)}
    digits = next(
        digits
        for digits in range(LEAST_DIGITS, MOST_DIGITS + 1)
        if len({f"{end:.{digits}g}" for end in ends}) == len(ends)
    )

    def text(end: float | str | None) -> str:
        return f"{end:.{digits}g}" if isinstance(end, float | int) else end or "beyond the scan"

    return " and ".join(f"[{text(low)}, {text(high)}]" for low, high in pieces) or "empty"
