"""Toys of ATLAS's likelihoods beside the fastest other tools: NextStat, and RooFit's codegen.

Both get our toys and our starting point, find no errors, and have their preparation left untimed.
NextStat takes no auxiliary measurements, so all toys keep those as observed. RooFit is timed if
ROOT_PREFIX names an environment that has conda-forge's `root_base`.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import jsonpatch
import nextstat
import numpy as np
from minima import STATISTIC, files_of, toys_of
from timing import Case, case, timed

from profilefc.construction.toys.throwing import throw, throw_data
from profilefc.fitting.binned import BinnedModel

TOYS = {"region_a": (1000, 40), "3L_jigsaw": (1000, 40), "staus": (300, 20)}
ROOFIT_ONLY = {"3L_jigsaw"}  # NextStat's likelihood differs from ours and RooFit's there
STRENGTH = "mu_SIG"

Found = tuple[float, np.ndarray]  # ms in all, and toys × (held, free) × our parameters


def compiled_peers(data: Path) -> dict[str, Case]:
    nextstat.set_threads(1)
    names = [name for name in TOYS if name not in ROOFIT_ONLY or "ROOT_PREFIX" in os.environ]
    return {f"fastest_{name}": compare(files_of(data, name), *TOYS[name]) for name in names}


def compare(files: dict[str, Path], count: int, peer_count: int) -> Case:
    model, toys = toys_of(files, count)
    toys = replace(toys, auxiliary=False)
    ours_ms = timed(lambda: throw(model, toys, 0, count), 2)[0] / count
    near, data = np.array(toys.source.point), throw_data(model, toys, 0, peer_count)[0]
    ours = STATISTIC.evaluate(model, data, near)
    workspace = jsonpatch.apply_patch(*(json.loads(file.read_text()) for file in files.values()))

    peers, details = {"NextStat": by_nextstat}, {}
    if "ROOT_PREFIX" in os.environ:
        peers["RooFit, generated code"] = by_roofit
    for name, fit in peers.items():
        ms, points = fit(workspace, model, data, near)
        theirs = np.array([model.evaluate(data, own)[0] for own in points.swapaxes(0, 1)])
        gaps = theirs - [ours.null.cost, ours.best.cost]
        details[name] = {
            "ms": ms / peer_count,
            "share_of_ours_no_higher": float(np.mean(gaps > -0.01)),
            "share_within_0.01": float(np.mean(abs(gaps) < 0.01)),
            "median_gap": float(np.median(gaps)),
        }
    # These likelihoods have local minima, and a peer descends only once. But one that misses most
    # of our minima is fitting something else, so its time does not count.
    rivals = [name for name, own in details.items() if own["median_gap"] < 0.1]
    agrees = rivals and all(own["share_of_ours_no_higher"] >= 0.95 for own in details.values())
    fastest = min(rivals or details, key=lambda name: details[name]["ms"])
    return case(ours_ms, fastest, details[fastest]["ms"], agrees, **details)


def counts_of(model: BinnedModel, dataset: np.ndarray) -> dict[str, list[float]]:
    channels = np.array([each.channel for each in model.bins])
    return {name: dataset[: model.n_bins][channels == name].tolist() for name in set(channels)}


def by_nextstat(workspace: Any, model: BinnedModel, data: np.ndarray, near: np.ndarray) -> Found:
    peer = nextstat.HistFactoryModel.from_workspace(json.dumps(workspace))
    order = [model.index(name) for name in peer.parameter_names()]
    channels = [each["channel_name"] for each in peer.observed_main_by_channel()]
    free = [(model.parameters[k].low, model.parameters[k].high) for k in order]
    held = [(1.0, 1.0) if k == peer.poi_index() else own for k, own in enumerate(free)]
    minimiser = nextstat.MaximumLikelihoodEstimator()

    def fit(toy: Any) -> np.ndarray:
        points, start = np.tile(near, (2, 1)), near[order].tolist()
        for point, bounds in zip(points, (held, free), strict=True):
            point[order] = start = minimiser.fit_minimum(
                toy, init_pars=start, bounds=bounds
            ).parameters
        return points

    each = (counts_of(model, dataset) for dataset in data)
    toys = [peer.with_observed_main([n for c in channels for n in own[c]]) for own in each]
    return timed(lambda: np.array([fit(toy) for toy in toys]))


def by_roofit(workspace: Any, model: BinnedModel, data: np.ndarray, near: np.ndarray) -> Found:
    """By way of HistFactory's XML, in ROOT's own Python."""
    tools = Path(os.environ["ROOT_PREFIX"]).absolute() / "bin"
    asked = {
        "names": [name_in_roofit(workspace, name) for name in model.names],
        "bounds": [(p.low, p.high) for p in model.parameters],
        "strength": STRENGTH,
        "start": near.tolist(),
        "toys": [counts_of(model, dataset) for dataset in data],
    }
    # pyhf cannot write settings for a parameter that no sample has.
    config = workspace["measurements"][0]["config"]
    stems = {name.partition("[")[0] for name in model.names} | {"lumi"}
    config["parameters"] = [each for each in config["parameters"] if each["name"] in stems]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "workspace.json").write_text(json.dumps(workspace))
        (folder / "toys.json").write_text(json.dumps(asked))
        for command in (
            [Path(sys.executable).with_name("pyhf"), "json2xml", "workspace.json"],
            [tools / "hist2workspace", "FitConfig.xml"],
            [tools / "python", Path(__file__).absolute().with_name("roofit_toys.py"), folder],
        ):
            paths = {"PATH": f"{tools}{os.pathsep}{os.environ['PATH']}"}
            done = subprocess.run(
                command, cwd=folder, env=os.environ | paths, capture_output=True, check=False
            )
            if done.returncode:
                sys.exit(f"{command[0]} failed: {done.stderr.decode()[-2000:]}")
        found = json.loads((folder / "fits.json").read_text())
    return found["ms"], np.array(found["points"])


def name_in_roofit(workspace: Any, name: str) -> str:
    stem, index = re.fullmatch(r"(.*?)(?:\[(\d+)\])?", name).groups("0")
    channel, kind = next(
        (channel["name"], modifier["type"])
        for channel in workspace["channels"]
        for sample in channel["samples"]
        for modifier in sample["modifiers"]
        if modifier["name"] == stem
    )
    names = {"lumi": "Lumi", "normfactor": stem, "staterror": f"gamma_stat_{channel}_bin_{index}"}
    return (names | {"shapesys": f"gamma_{stem}_bin_{index}"}).get(kind, f"alpha_{stem}")
