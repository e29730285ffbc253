"""A grid of signals along one axis: its limits, and CLs."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from profilefc.core.levels import alpha_of
from profilefc.figures.exclusion.shared import (
    EXPECTED,
    MARGIN,
    OBSERVED,
    limit_label,
    set_scale,
)
from profilefc.figures.scans import BANDS, mark_level
from profilefc.figures.style import (
    BLUE,
    GREY,
    RED,
    Labels,
    key,
)
from profilefc.questions.exclusion.keys import axis_along

ERROR_BARS: dict[str, Any] = {"color": BLUE, "markersize": 3.5, "linewidth": 1, "zorder": 6}
LEAST_CLS = 1e-4  # that is drawn, or a hundredth of the level


def across(spec: dict[str, Any]) -> str:
    return spec["axes"][axis_along(spec["points"])]


def _draw_band(axes: Axes, x: pd.Series, column: pd.Series) -> None:
    expected = np.array(list(column), dtype=float)
    for _, colour, inset in BANDS:
        axes.fill_between(x, expected[:, inset], expected[:, -1 - inset], color=colour, linewidth=0)
    axes.plot(x, expected[:, 2], **EXPECTED)


def draw_limits(axes: Axes, spec: dict[str, Any], rows: pd.DataFrame, labels: Labels) -> list[Any]:
    x, unit = rows[across(spec)], "_pb" if "limit_pb" in rows else ""
    _draw_band(axes, x, rows[f"limit_expected{unit}"])
    observed = rows[f"limit{unit}"]
    handles: list[Any] = axes.plot(x, observed, "k.-", label="Observed, asymptotic", zorder=5)
    handles.append(key("Expected, asymptotic", style="--", linewidth=EXPECTED["linewidth"]))
    handles += [Patch(color=colour, label=label) for label, colour, _ in reversed(BANDS)]
    theory = rows["cross_section"] if unit else np.ones(len(x))
    handles += axes.plot(x, theory, color=OBSERVED["color"], linewidth=1.2, label="Theory")
    axes.set(ylabel=limit_label(spec, rows, labels), yscale="log")
    set_scale(axes, "x", spec, across(spec))
    axes.margins(x=MARGIN / 2)
    return handles


def draw_cls(
    axes: Axes, table: pd.DataFrame, ends: pd.DataFrame, level: str, labels: Labels
) -> list[Any]:
    spec, alpha, handles = table.attrs["question"], alpha_of(level), list[Any]()
    x, least = table[name := across(spec)], min(LEAST_CLS, alpha / 100)
    _draw_band(axes, x, table["cls_expected_asymptotic"])
    axes.plot(x, table["cls_asymptotic"], color="black", zorder=5)
    mark_level(axes, alpha, f"{alpha:.2g}")
    for _, piece in ends.groupby("piece"):
        shade: Any = {"color": GREY, "alpha": 0.2, "linewidth": 0, "zorder": 0}
        handles = [axes.axvspan(*piece[name], label="Excluded", **shade)]
    for is_bound, marker, label in ((False, "o", "CLs from toys"), (True, "v", "Bound from toys")):
        own = table[(table["source"] == "toys") & (table["cls_is_bound"] == is_bound)]
        if len(own):
            style: Any = ERROR_BARS | {"fmt": marker, "label": label}
            error = None if is_bound else own["cls_err"]
            handles.append(axes.errorbar(own[name], own["cls"], error, **style))
    if (failed := table["data_fit_failed"]).any():
        height = table["cls"][failed].clip(least)
        handles += axes.plot(x[failed], height, "x", color=RED, zorder=7, label="Fit failed")
    axes.set(xlabel=labels(name), ylabel="CLs of the theory", yscale="log", ylim=(least, 1.5))
    axes.margins(x=MARGIN / 2)
    return handles
