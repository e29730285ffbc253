"""A grid of signals over two axes: its contours, and each point's limit."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import LogFormatter

from profilefc.figures.exclusion.shared import (
    EXPECTED,
    MARGIN,
    OBSERVED,
    limit_label,
    of_line,
    set_scale,
)
from profilefc.figures.scans import BANDS
from profilefc.figures.style import (
    BLUE,
    GREY,
    RED,
    Labels,
    key,
)
from profilefc.questions.exclusion.columns import LINES, OUTLINE

ASYMPTOTIC: dict[str, Any] = {"color": BLUE, "linestyle": ":", "linewidth": 1.6, "zorder": 6}
DOT: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 3.2, "markeredgewidth": 0.7}
MOST_NUMBERS = 150  # that fit beside their points


def frame(axes: Axes, spec: dict[str, Any], labels: Labels) -> None:
    for k, name in zip("xy", spec["axes"], strict=True):
        axes.set(**{f"{k}label": labels(name)})
        set_scale(axes, k, spec, name)
    axes.margins(MARGIN)


def draw_map(
    axes: Axes, table: pd.DataFrame, lines: pd.DataFrame, areas: pd.DataFrame
) -> list[Any]:
    spec = table.attrs["question"]
    names, method = spec["axes"], spec["method"][0]

    def rings(line: str) -> list[Any]:
        own = of_line(areas, method, line).groupby("piece")
        return [ring[names].to_numpy() for _, ring in own]

    def draw(rows: pd.DataFrame, label: str, style: dict[str, Any]) -> Any:
        for _, piece in rows.groupby("piece"):
            axes.plot(*piece[names].to_numpy().T, **style)
        return key(label, style["color"], style.get("linestyle", "-"), lw=style["linewidth"])

    def noted(label: str, *which: str) -> str:
        """Says so if toys had no part in some of these lines."""
        sources = [set(own["source"]) for line in which if len(own := of_line(lines, method, line))]
        plain = [each == {"asymptotic"} for each in sources]
        return f"{label}, {'' if all(plain) else 'partly '}asymptotic" if any(plain) else label

    bands: list[Any] = []
    for label, colour, inset in BANDS:
        strong, weak = LINES[1 + inset], LINES[-1 - inset]
        if edges := [*rings(strong), *(ring[::-1] for ring in rings(weak))]:
            path = Path.make_compound_path(*(Path(edge, closed=True) for edge in edges))
            axes.add_patch(PathPatch(path, color=colour, linewidth=0))
        bands.insert(0, Patch(color=colour, label=noted(label, strong, weak)))
    for ring in rings(OUTLINE):
        axes.plot(*ring.T, color=GREY, linewidth=0.6)
    handles = [draw(of_line(lines, method), noted("Observed", "observed"), OBSERVED)]
    if method != "wilks":
        handles.append(draw(of_line(lines, "wilks"), "Observed, asymptotic", ASYMPTOTIC))
    median = of_line(lines, method, "expected")
    handles += [draw(median, noted("Expected", "expected"), EXPECTED), *bands]
    handles.append(key("Edge of the grid", GREY, linewidth=0.6))
    return handles + _draw_points(axes, table, table[names[0]], table[names[1]], "black")


def _draw_points(
    axes: Axes, table: pd.DataFrame, x: pd.Series, y: pd.Series, colour: str
) -> list[Any]:
    from_toys, handles = table["source"] == "toys", list[Any]()
    for chosen, label, style in (
        (from_toys, "CLs from toys", {}),
        (~from_toys, "Asymptotic CLs", {"markerfacecolor": "white"}),
        (table["data_fit_failed"], "Fit failed", {"marker": "x", "markersize": 8, "color": RED}),
    ):
        if chosen.any():
            own: Any = DOT | {"color": colour, "zorder": 7} | style
            handles += axes.plot(x[chosen], y[chosen], label=label, **own)
    return handles


def draw_numbers(axes: Axes, spec: dict[str, Any], rows: pd.DataFrame, labels: Labels) -> list[Any]:
    values = rows["limit_pb" if "limit_pb" in rows else "limit"]
    x, y, known = rows[spec["axes"][0]], rows[spec["axes"][1]], values.notna()
    if known.any():
        dots = axes.scatter(x[known], y[known], 60, values[known], marker="s", norm=LogNorm())
        bar = axes.get_figure().colorbar(dots, ax=axes, label=limit_label(spec, rows, labels))  # type: ignore[union-attr]
        bar.ax.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(1, 0.4)))
    for own in (
        zip(x[known], y[known], values[known], strict=True) if len(x) <= MOST_NUMBERS else ()
    ):
        text = f"{float(f'{own[2]:.2g}'):g}"
        place: Any = {"xytext": (2, 6), "textcoords": "offset points", "rotation": 40}
        axes.annotate(text, own[:2], fontsize="x-small", **place)
    axes.margins(2.2 * MARGIN)
    if known.all():
        return []
    return axes.plot(x[~known], y[~known], "^", color=GREY, label="Above the upper bound")
