"""What the figures of a grid of signals have in common."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatter

from profilefc.figures.style import (
    Labels,
    level_label,
)

OBSERVED: dict[str, Any] = {"color": "#A01030", "linewidth": 2.0, "zorder": 5}
EXPECTED: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.1, "zorder": 4}
PLAIN_NUMBERS = 1, 1e4  # between these, LogFormatter writes them out
MARGIN = 0.04  # of each axis, so that no point lies on the frame


def of_line(rows: pd.DataFrame, method: str, line: str = "observed") -> pd.DataFrame:
    return rows[(rows["method"] == method) & (rows["line"] == line)]


def set_scale(axes: Axes, side: str, spec: dict[str, Any], name: str) -> None:
    """Masses read better as 200 than as 2 × 10²."""
    if name in spec["log"]:
        axes.set(**{f"{side}scale": "log"})
        values = [point[spec["axes"].index(name)] for point in spec["points"]]
        if PLAIN_NUMBERS[0] <= min(values) and max(values) <= PLAIN_NUMBERS[1]:
            axis = getattr(axes, f"{side}axis")
            axis.set_major_formatter(LogFormatter())
            axis.set_minor_formatter(LogFormatter(minor_thresholds=(1.9, 0.7)))


def limit_label(spec: dict[str, Any], rows: pd.DataFrame, labels: Labels) -> str:
    what = "σ [pb]" if "limit_pb" in rows else labels(spec["parameter"])
    return f"Asymptotic {level_label(rows['level'].iloc[0])} limit on {what}"
