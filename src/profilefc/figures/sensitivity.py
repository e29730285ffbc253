"""The significance that a test can expect, against the true value of a parameter."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from profilefc.analysis.fields import hypothesis_of
from profilefc.figures.scans import BANDS, mark_level
from profilefc.figures.style import GREY, Labels, legend_below, literal, panels, styled
from profilefc.questions.test.keys import Sensitivity
from profilefc.support.arrays import Flags, Floats

EVIDENCE, DISCOVERY = 3, 5  # in σ
MOST_NAMED = 3  # true values in one line of the title


@styled
def sensitivity(table: pd.DataFrame, *, labels: Labels) -> Figure:
    spec, first = Sensitivity.model_validate(table.attrs["question"]), table.iloc[0]
    x, steps = table[f"truth:{spec.stepped}"].to_numpy(), spec.at[spec.stepped]
    band = np.array(list(table["expected"]), dtype=float)
    bounds = np.array(list(table["expected_is_bound"]), dtype=bool)
    figure, [axes] = panels(1, 1, (5.8, 4.6))
    is_overlaid = axes.has_data()  # a second band would hide the first
    earlier_top, bands = (axes.get_ylim()[1], ()) if is_overlaid else (0.0, BANDS)
    for _, colour, inset in bands:
        ends = band[:, inset], band[:, -1 - inset]
        axes.fill_between(x, *ends, color=colour, linewidth=0)
        if len(x) == 1:
            axes.vlines(x, *ends, color=colour, linewidth=20)
    median = "Median, Wilks' theorem" if first["method"] == "wilks" else "Median"
    handles: list[Any] = axes.plot(x, band[:, 2], "k.-", label=median, zorder=4)
    handles += [Patch(color=colour, label=label) for label, colour, _ in reversed(bands)]
    if (asimov := table["significance_asimov"].astype(float)).notna().any():
        handles += axes.plot(x, asimov, "--", color="black", lw=1, label="Asimov data, Wilks")
    drawn = slice(2, 3) if is_overlaid else slice(None)
    handles += _mark_bounds(axes, x, band[:, drawn], bounds[:, drawn])
    top = max(1.08 * np.nanmax([*band[:, drawn].ravel(), *asimov, 1.0]), earlier_top)
    for sigma in (level for level in (EVIDENCE, DISCOVERY) if earlier_top <= level < top):
        mark_level(axes, sigma, f"{sigma}σ")
    sides = "one" if first["one_sided"] else "two"
    axes.set(xlabel=f"True {labels(spec.stepped)}", xscale=getattr(steps, "scale", "linear"))
    axes.set(ylabel=f"Expected significance (σ, {sides}-sided)", ylim=(0, top))
    title = _title(spec, labels)
    if is_overlaid:  # only what both results share
        title = "\n".join(
            line for line in title.split("\n") if line in axes.get_title().split("\n")
        )
    axes.set_title(title)
    legend_below(figure, handles, 3 if len(handles) > 4 else 2)
    return figure


def _mark_bounds(axes: Axes, x: Floats, band: Floats, bounds: Flags) -> list[Any]:
    if not bounds.any():
        return []
    style: dict[str, Any] = {"color": GREY, "markersize": 6, "clip_on": False, "zorder": 5}
    return axes.plot(x[np.nonzero(bounds)[0]], band[bounds], "^", label="Lower bound", **style)


def _title(spec: Sensitivity, labels: Labels) -> str:
    """What is rejected, and the stated part of the truth."""
    stated = [f"{labels.short(n)} = {v:g}" for n, v in spec.at.items() if n != spec.stepped]
    more = ", …" * (len(stated) > MOST_NAMED)
    truth = f"\nTrue {', '.join(stated[:MOST_NAMED])}{more}" if stated else ""
    return literal(spec.title or f"Rejecting {hypothesis_of(spec.hypothesis)}") + truth
