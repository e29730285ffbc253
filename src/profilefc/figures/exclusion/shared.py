"""What the figures of a grid of signals have in common."""

from typing import Any

import pandas as pd

from profilefc.figures.style import (
    Labels,
    level_label,
)

OBSERVED: dict[str, Any] = {"color": "#A01030", "linewidth": 2.0, "zorder": 5}
EXPECTED: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.1, "zorder": 4}
MARGIN = 0.04  # of each axis, so that no point lies on the frame


def of_line(rows: pd.DataFrame, method: str, line: str = "observed") -> pd.DataFrame:
    return rows[(rows["method"] == method) & (rows["line"] == line)]


def scale_of(spec: dict[str, Any], name: str) -> str:
    return "log" if name in spec["log"] else "linear"


def limit_label(spec: dict[str, Any], rows: pd.DataFrame, labels: Labels) -> str:
    what = "σ [pb]" if "limit_pb" in rows else labels(spec["parameter"])
    return f"Asymptotic {level_label(rows['level'].iloc[0])} limit on {what}"
