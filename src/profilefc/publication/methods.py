"""A paragraph on the method, from the settings that a run really had."""

from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from profilefc.store.tables import read_table

PAPER, COWAN = "[Acero et al., arXiv:2207.14353]", "[Cowan et al., Eur. Phys. J. C 71, 1554]"
STATISTICS = {
    "two_sided": "the profile likelihood ratio, in the unified approach [Feldman and Cousins, "
    "Phys. Rev. D 57, 3873]",
    "cls": f"the one-sided profile likelihood ratio q̃ {COWAN} and the CLs criterion [Read, "
    "J. Phys. G 28, 2693]",
    "test": "the profile likelihood ratio",
}
NUISANCES = {
    "profile": f"at the nuisance values that fit the data best under each hypothesis {PAPER}",
    "a_priori": "at nuisance values chosen in advance",
    "conservative": "over a grid of nuisance values, of which the largest p-value was taken",
    "berger_boos": "over the nuisance values that the data allow, of which the largest p-value was "
    "taken and β added [Berger and Boos, J. Am. Stat. Assoc. 89, 1012]",
    "highland_cousins": "with nuisance values drawn from their priors [Cousins and Highland, Nucl. "
    "Instrum. Meth. A 320, 331]",
    "posterior_highland_cousins": "with nuisance values drawn from their posterior",
}
AUXILIARY = {
    "thrown": "with the auxiliary measurements fluctuated",
    "fixed": "with the auxiliary measurements as observed",
}
# The folder of the p-values, the key of summary.json that lists them, and what they are called.
SOURCES = (
    ("scans", "methods", "scan"),
    ("limit_scans", "limits", "limits"),
    ("tests", "tests", "test"),
    ("sensitivities", "sensitivities", "sensitivity"),
)
_TOYS = "<toys>"
MOST_NAMED = 5


def methods_paragraph(root: Path, summary: Mapping[str, Any]) -> str:
    """Of the results in this folder. Questions that were treated alike share a sentence."""
    alike: dict[str, tuple[list[str], list[int]]] = {}
    for folder, key, word in SOURCES:
        for name in summary.get(key, ()):
            table = read_table(root / folder / f"{name}.parquet")
            spec = table.attrs["question"]
            own = table[table["method"] == spec["method"][0]]
            weighted = own["effective_toys"].notna().any()
            names, toys = alike.setdefault(
                _treatment(spec, table.attrs.get("auxiliary"), weighted), ([], [])
            )
            names.append(f"{word} {name}")
            toys += own["n_toys"][own["n_toys"] > 0].tolist()
    sentences = [
        f"For {_listed(names)}, hypotheses were tested with {text.replace(_TOYS, _count(toys))}."
        for text, (names, toys) in alike.items()
    ]
    for name in summary.get("exclusions", ()):
        table = read_table(root / "exclusions" / f"{name}.parquet")
        sentences.append(_of_a_grid(name, table, summary["exclusions"][name]["contours"]))
    sentences.append(
        f"The calculations used profilefc {summary['profilefc_version']} with the random seed "
        f"{summary['seed']}, NumPy {version('numpy')}, SciPy {version('scipy')} and Numba "
        f"{version('numba')}."
    )
    return " ".join(sentences + ([f"The data is {summary['data']}."] if "data" in summary else []))


def _of_a_grid(name: str, table: pd.DataFrame, contours: Mapping[str, Any]) -> str:
    spec, weighted = table.attrs["question"], table["effective_toys"].notna().any()
    n_toys = int((table["source"] == "toys").sum())
    spec = spec | {"statistic": "cls"} | ({} if n_toys else {"method": ["wilks"]})
    text = _treatment(spec, table.attrs.get("auxiliary"), weighted)
    text = text.replace(_TOYS, _count(table["n_toys"][table["n_toys"] > 0].tolist()))
    if 0 < n_toys < len(table):
        text += f", for the {n_toys} signals near a contour, and else from asymptotic formulae"
    lines = [each for own in contours.values() for each in own[spec["method"][0]].items()]
    plain = dict.fromkeys(k for k, found in lines if n_toys and found["source"] == "asymptotic")
    listed = [line.replace("sigma", "σ").replace("-", "−") for line in plain]
    also = f", and so are these contours: {_listed(listed)}" if listed else ""
    return (
        f"For exclusion {name}, {len(table)} signals were tested with {text}. Contours were "
        f"interpolated linearly in the significance of CLs. The upper limits are asymptotic{also}."
    )


def _treatment(spec: Mapping[str, Any], auxiliary: str | None, weighted: bool) -> str:
    method, text = spec["method"][0], STATISTICS[spec.get("statistic", "test")]
    if held := spec.get("hold"):
        text = f"{describe_hold(held)}, and with {text}"
    if count := spec.get("experiments"):
        text += f", in {count:,} simulated experiments at each true value"
    if method == "wilks":
        joint = ". Its" if count else ", whose"
        return f"{text}{joint} distribution was taken from asymptotic formulae"
    how = "by summing over all counts" if spec["toys"]["exact"] else f"from {_TOYS}, generated"
    text += f". Its distribution was found {how} {NUISANCES[method]}"
    text += f", {AUXILIARY[auxiliary]}" if auxiliary else ""
    text += ", and with importance sampling in the tails [Berns, arXiv:2303.11290]" * bool(weighted)
    text += ". For this the Asimov data of each truth stood in for the data" * bool(count)
    if spec.get("statistic") == "two_sided" and not spec["toys"]["exact"]:
        text += ". Far outside the intervals Wilks' theorem was used"
    if power := spec.get("power_constraint"):
        text += (
            f". Upper limits are power-constrained at {power:.0%} [Baxter et al., arXiv:2105.00599]"
        )
    return text


def describe_hold(held: Mapping[str, float | str]) -> str:
    """A grid of signals keeps `best_fit` as a word, since each has its own."""
    if len(held) > MOST_NAMED:
        return f"{len(held)} parameters held fixed"
    values = {n: "the best fit" if isinstance(v, str) else f"{v:.4g}" for n, v in held.items()}
    return _listed([f"{name} held at {value}" for name, value in values.items()])


def _count(toys: list[int]) -> str:
    low, high = min(toys, default=0), max(toys, default=0)
    return f"{f'{low:,} to ' if low < high else ''}{high:,} pseudoexperiments for each"


def _listed(words: list[str]) -> str:
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else words[0]
