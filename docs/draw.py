"""Draws those of the manual's figures that no run or example writes.

PYTHONPATH=benchmarks python docs/draw.py <data folder> [construction] [sbottom] [combine]
"""

import sys
from pathlib import Path

import matplotlib as mpl
import numpy as np
from combine_agreement import LIMITS, SIGNIFICANCES, asymptotic_limits, significance
from matplotlib.figure import Figure
from scipy import stats

import profilefc as pfc
from profilefc.figures.style import BLUE, GREY, PALETTE, RED, STYLE

THROWN = {"auxiliary": "thrown"}


def construction(data: Path) -> Figure:
    """The worked example of method.md."""
    model = pfc.counting_model(observed=6, background=3.0, background_error=0.5)
    toys = pfc.toy_study(model, at={"signal": 0}, toys=20_000).table["lambda"].sort_values()
    scan = pfc.scan(model, {"signal": (0, 10, 81)}, levels="90%", toys=20_000, nuisances=THROWN)
    table, [(low, high)] = scan.table, scan.intervals["90%"]
    figure = Figure(figsize=(8.4, 3.3), layout="constrained")
    left, right = figure.subplots(1, 2)

    lambdas = np.linspace(0, 6, 300)
    left.plot(toys, np.linspace(1, 0, len(toys)), color=BLUE, label="Toys without signal")
    left.plot(lambdas, stats.chi2.sf(lambdas, 1), "k--", label="Wilks' theorem")
    left.axvline(table["lambda_data"].iloc[0], color=RED, label="The data")
    left.axhline(0.1, color=GREY, linestyle=":", label="p = 0.1")
    left.set(xlim=(-0.05, 6), ylim=(0.005, 1), yscale="log")
    left.set(xlabel="λ at zero signal", ylabel="Share with at least this λ")
    left.legend(loc="upper right")

    right.plot(table["signal"], table["critical_90%"], color=BLUE, label="Critical value from toys")
    right.axhline(stats.chi2.isf(0.1, 1), color="k", linestyle="--", label="Wilks' theorem")
    right.plot(table["signal"], table["lambda_data"], color=RED, label="The data")
    right.axvspan(low, high, color=BLUE, alpha=0.1, linewidth=0, label="90% interval")
    right.set(xlabel="Signal events", ylabel="λ", ylim=(0, 5))
    right.legend(loc="upper left", bbox_to_anchor=(0.05, 1))
    return figure


def sbottom(data: Path) -> Figure:
    """The CLs limit on one of ATLAS's signals."""
    folder = data / "atlas_sbottom" / "RegionA"
    files = {"workspace": "BkgOnly.json", "patch": "patch.sbottom_1300_205_60.json"}
    model = pfc.make_model({"kind": "histfactory"} | {k: folder / v for k, v in files.items()})
    result = pfc.scan(model, {"mu_SIG": (0, 7, 15)}, statistic="cls", levels="95%", toys=20_000)
    print(result, result.table.iloc[2][["mu_SIG", "cls", "cls_err", "cls_asymptotic"]], sep="\n")
    return result.plot({"mu_SIG": "Signal strength"})


def combine(data: Path) -> Figure:
    """Our asymptotic limits and significances beside those that Combine publishes."""
    figure = Figure(figsize=(8.4, 3.1), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    kinds = (asymptotic_limits, LIMITS), (significance, SIGNIFICANCES)
    for axes, (compute, cards) in zip(panels, kinds, strict=True):
        axes.axhline(0, color=GREY, linewidth=0.8)
        nonzero = filter(cards.get, cards)
        for card, marker, color in zip(nonzero, "os^Dv", PALETTE, strict=False):
            row = compute(data / "combine", card)
            change = 100 * (np.divide(row.ours, row.theirs) - 1)
            name = Path(card).name.removeprefix("counting-")
            axes.plot(row.theirs, change, marker, color=color, markersize=5, label=name)
        axes.set(ylim=(-1, 1.6), xlim=(0, 1.05 * axes.dataLim.xmax))
        axes.legend(loc="upper right", fontsize="x-small")
    panels[0].set(xlabel="Combine's observed and expected limits", ylabel="Ours differ by (%)")
    panels[1].set(xlabel="Combine's significance (σ)")
    return figure


if __name__ == "__main__":
    figures = {each.__name__: each for each in (construction, sbottom, combine)}
    with mpl.rc_context(STYLE):
        for name in sys.argv[2:] or figures:
            figure = figures[name](Path(sys.argv[1]) / "data")
            figure.savefig(Path(__file__).with_name(f"{name}.png"))
