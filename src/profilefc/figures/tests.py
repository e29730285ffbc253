"""Hypothesis tests: the toys' distributions (Figure 13), Berger–Boos (14) and sensitivities."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from profilefc.analysis.fields import hypothesis_of
from profilefc.figures.scans import BANDS, mark_level
from profilefc.figures.style import (
    BLUE,
    GREEN,
    GREY,
    RED,
    Labels,
    key,
    legend_below,
    literal,
    panels,
    styled,
)
from profilefc.questions.common.tables import column_of
from profilefc.questions.test.keys import Sensitivity
from profilefc.support.arrays import Flags, Floats
from profilefc.support.numerals import with_error

EVIDENCE, DISCOVERY = 3, 5  # in σ
MOST_NAMED = 3  # true values in one line of the title


@styled
def distribution(
    histograms: pd.DataFrame,
    test: pd.DataFrame,
    *,
    labels: Labels,
    names: tuple[str, str] = ("hypothesis", "rival"),
) -> Figure:
    row, of_median = test.iloc[0], histograms["truth"].str.startswith("median").astype(bool)
    figure, axes = panels(1, 2 if of_median.any() else 1)
    handles = _draw_test(axes[0], histograms[~of_median], row, names)
    if of_median.any():
        handles += _draw_median(axes[1], histograms[of_median], row, names[0])
    if handles:
        legend_below(figure, list({each.get_label(): each for each in handles}.values()), 4)
    return figure


def _draw_test(
    axes: Axes, histograms: pd.DataFrame, row: pd.Series, names: tuple[str, str]
) -> list[Any]:
    has_rival = (histograms["truth"] == "rival").any()
    axes.set_xlabel(f"ℓ({names[0]}) − ℓ({names[1] if has_rival else 'best fit'})")
    axes.set_ylabel("Share of toys in each bin")
    results = [("p", "p_against" if has_rival and "p_against" in row else "p")]
    results += [(r"CL$_\mathrm{s}$", "cls")] if np.isfinite(row["cls"]) else []
    axes.set_title(",   ".join(f"{label} {_relation(row, column)}" for label, column in results))
    if histograms.empty:
        why = "The hypothesis holds the best fit" if row["lambda_data"] == 0 else "Wilks' theorem"
        axes.text(0.5, 0.5, f"{why}: no toys", ha="center", transform=axes.transAxes)
        return []
    handles, observed = [], histograms["observed"].iloc[0]
    for (_, rows), name, colour in zip(
        histograms.groupby("truth"), names, (RED, BLUE), strict=False
    ):
        edges = np.append(rows["low"], rows["high"].iloc[-1])
        axes.stairs(rows["share"], edges, color=colour, linewidth=1.4)
        axes.stairs(rows["share"], np.maximum(edges, observed), color=colour, fill=True, alpha=0.25)
        handles.append(key(f"Toys under {name}", colour))
    handles.append(axes.axvline(observed, color="black", label="Data"))
    axes.set_yscale("linear" if has_rival else "log")
    return handles


def _relation(row: pd.Series, column: str) -> str:
    if row.get(f"{column}_is_bound"):
        return f"< {row[column]:.2g}"
    return f"= {with_error(row[column], row[f'{column}_err'])}"


def _draw_median(axes: Axes, histograms: pd.DataFrame, row: pd.Series, name: str) -> list[Any]:
    handles = []
    for truth, label, colour in (
        ("median_hypothesis", f"Toys under {name}", RED),
        ("median_experiments", "Expected experiments", GREEN),
    ):
        if len(rows := histograms[histograms["truth"] == truth]):
            edges = np.append(rows["low"], rows["high"].iloc[-1])
            axes.stairs(rows["share"], edges, color=colour, linewidth=1.4)
            handles.append(key(label, colour))
    over, sigma = "over " * int(row["median_p_is_bound"]), row["median_significance_one_sided"]
    axes.set(xlabel=f"ℓ({name}) − ℓ(best fit)", ylabel="Share of toys in each bin", yscale="log")
    axes.set_ylim(bottom=max(axes.get_ylim()[0], min(row["median_p"] / 100, 1e-4)))
    axes.set_title(f"Median significance: {over}{sigma:.2f}σ one-sided")
    return [*handles, axes.axvline(row["median_lambda"], color="black", ls="--", label="Median")]


@styled
def berger_boos(nodes: pd.DataFrame, test: pd.DataFrame, *, labels: Labels) -> Figure:
    """The largest p in two projections, with the data's λ taken at each node."""
    spec, row = nodes.attrs["question"]["berger_boos"], test.iloc[0]
    first, *others = spec["scan"]
    figure, all_axes = panels(1, max(len(others[:2]), 1), (4.8, 4.2))
    x, top = column_of(first), np.nanmax([row["p"], row["p_largest_fixed"]])
    mark = {"color": RED, "markeredgecolor": "white", "markersize": 7}
    for axes, other in zip(all_axes, others, strict=False):
        y = column_of(other)
        largest = nodes.pivot_table("p_fixed", y, x, aggfunc="max", dropna=False)
        mesh = axes.pcolormesh(largest.columns, largest.index, largest, vmin=0, vmax=top)
        axes.plot(row[x], row[y], "s", **mark)
        axes.set(xlabel=labels(first), ylabel=labels(other))
    if others:
        figure.colorbar(mesh, ax=all_axes, label=f"Largest p, where λ < {spec['cut']:g}")
    else:
        all_axes[0].plot(nodes[x], nodes["p_fixed"], ".-", color=BLUE)
        all_axes[0].plot(row[x], row["p"], "s", **mark)
        all_axes[0].set(xlabel=labels(first), ylabel=f"p, where λ < {spec['cut']:g}")
    text = f"Best fit under the hypothesis: p = {row['p']:.2f}"
    strict = key(f"Strict Berger–Boos: p = {row['p_berger_boos']:.2f}", style="none")
    legend_below(figure, [key(text, RED, "none", marker="s"), strict], len(all_axes))
    return figure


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
