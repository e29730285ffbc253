"""The figures of a grid of signals, in one or two dimensions."""

import pandas as pd
from matplotlib.figure import Figure

from profilefc.figures.exclusion.line import across, draw_cls, draw_limits
from profilefc.figures.exclusion.plane import draw_map, draw_numbers, frame
from profilefc.figures.exclusion.shared import of_line
from profilefc.figures.style import (
    Labels,
    legend_below,
    level_label,
    literal,
    panels,
    styled,
)


@styled
def exclusion(
    table: pd.DataFrame,
    limits: pd.DataFrame,
    contours: pd.DataFrame,
    areas: pd.DataFrame,
    *,
    labels: Labels,
) -> Figure:
    """A column for each level."""
    spec = table.attrs["question"]
    count, method = len(spec["levels"]), spec["method"][0]
    if len(areas):
        figure, axes = panels(1, count, (5.8, 5.3))
    else:
        figure, axes = panels(2, count, (5.8, 3.0), sharex=True, height_ratios=[1.6, 1])
    for column, level in enumerate(spec["levels"]):
        own, lines, rings = (each[each["level"] == level] for each in (limits, contours, areas))
        if len(areas):
            frame(axes[column], spec, labels)
            handles = draw_map(axes[column], table, lines, rings[rings["method"] == method])
        else:
            handles = draw_limits(axes[column], spec, own, labels)
            handles += draw_cls(axes[count + column], table, of_line(lines, method), level, labels)
        title = filter(None, [spec["title"], f"{level_label(level)} CLs"])
        axes[column].set_title(literal(", ".join(title)), loc="right")
    legend_below(figure, handles, 2 if len(areas) and count == 1 else 3)
    return figure


@styled
def upper_limits(limits: pd.DataFrame, areas: pd.DataFrame, *, labels: Labels) -> Figure:
    """Over two axes, each point's observed limit as a colour and a number."""
    spec = limits.attrs["question"]
    figure, all_axes = panels(1, len(spec["levels"]), (7.0, 4.8) if len(areas) else (5.8, 4.4))
    for axes, level in zip(all_axes, spec["levels"], strict=True):
        own = limits[limits["level"] == level]
        if len(areas):
            frame(axes, spec, labels)
            handles = draw_numbers(axes, spec, own, labels)
        else:
            handles = draw_limits(axes, spec, own, labels)
            axes.set_xlabel(labels(across(spec)))
        axes.set_title(literal(spec["title"] or ""), loc="right")
    if handles:
        legend_below(figure, handles)
    return figure
