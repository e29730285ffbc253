"""The share of toys whose fits reach a dense grid's minimum, or the best of many starts.

python benchmarks/minima.py <data folder> <folder that keeps the references> [cases]
"""

import ast
import runpy
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import uproot
from references import RESTARTS, from_many_starts, kept, lowest_of, on_a_grid
from scipy import stats

import profilefc as pfc
from profilefc.construction.statistic import Outcomes, Statistic
from profilefc.construction.toys.streams import Stream
from profilefc.construction.toys.throwing import Source, ToySet, throw_data
from profilefc.core.parameters import Hypothesis

NULL = Hypothesis.of({"mu_SIG": 1.0})
STATISTIC = Statistic(NULL, one_sided="mu_SIG")
TOYS, CLOSE = 300, 0.01
ATLAS = {
    "region_a": 1000,
    "region_b": 1000,
    "3L_jigsaw": 1000,
    "staus": 1000,
    **dict.fromkeys(["1Lbb", "3L", "4L", "3L_resonance"], TOYS),
    **dict.fromkeys(["compressed_ewkinos", "compressed_sleptons"], TOYS),
}
FEWER_RESTARTS = {"compressed_sleptons": 20}  # whose descents take hundreds of steps
SBOTTOM = {"region_a": ("RegionA", "1300_205_60"), "region_b": ("RegionB", "1400_550_60")}
X, bounded = np.linspace(0, 1, 60), pfc.Parameter.bounded

# A model, the truth whose first value is tested, and the reference's grid.
Drawn = tuple[Any, list[float], dict[str, Any]]


def files_of(data: Path, name: str) -> dict[str, Path]:
    if name in SBOTTOM:
        folder = data / "data" / "atlas_sbottom" / SBOTTOM[name][0]
        files = "BkgOnly.json", f"patch.sbottom_{SBOTTOM[name][1]}.json"
    elif name in ("3L", "4L"):
        folder, files = data / "data" / "atlas_more", (f"{name}_ws.json.gz", f"{name}_p.json.gz")
    else:
        folder, files = data / "data" / "atlas_large" / name, ("workspace.json", "patch.json")
    return {"workspace": folder / files[0], "patch": folder / files[1]}


def toys_of(files: dict[str, Path], count: int) -> tuple[Any, ToySet]:
    model = pfc.make_model({"kind": "histfactory", **files})
    near = model.fit_hard(model.observed, NULL, model.start).values[0].round(2)
    near = np.clip(near, *np.array([(p.low, p.high) for p in model.parameters]).T)
    return model, ToySet(STATISTIC, Source(tuple(near)), Stream(1, "benchmark"), count, True)


def card_toys(data: Path) -> tuple[Any, ToySet]:
    file = data / "data" / "combine" / "ci" / "template-analysis_shapeInterp.txt"
    model = pfc.make_model({"kind": "datacard", "file": file, "mass": 200})
    null = Hypothesis.of({"r": 1.5})
    source = Source(tuple(model.fit_hard(model.observed, null, model.start).values[0].round(2)))
    return model, ToySet(Statistic(null), source, Stream(1, "benchmark"), TOYS, True)


def binned(function: Callable[..., Any], parameters: list[pfc.Parameter], *rest: Any) -> Drawn:
    return pfc.function_model(function, parameters, np.round(function(*rest[0]))), *rest


def peak(size: float, _: Path) -> Drawn:
    def expected(height: Any, place: Any, width: Any, flat: Any) -> Any:
        return flat * np.exp(-2 * X) + height * np.exp(-0.5 * ((X - place) / width) ** 2)

    ranges = {"height": (0, 90), "place": (0.05, 0.95), "width": (0.015, 0.2), "flat": (1, 100)}
    parameters = [bounded(name, *ends) for name, ends in ranges.items()]
    return binned(expected, parameters, [size, 0.3, 0.05, 30], {"place": 150, "width": 8})


def wave(size: float, _: Path) -> Drawn:
    def expected(depth: Any, rate: Any, phase: Any, mean: Any) -> Any:
        return mean * (1 + depth * np.sin(rate * X + phase))

    phase = pfc.Parameter.cyclic("phase", 0, 2 * np.pi)
    parameters = [bounded("depth", 0, 0.9), bounded("rate", 3, 80), phase, bounded("mean", 1, 300)]
    return binned(expected, parameters, [size, 30, 1, 50], {"rate": 150, "phase": 12})


def line(count: int, width: float, _: Path) -> Drawn:
    def density(x: Any, signal: Any, mass: Any, flat: Any) -> Any:
        return signal + flat, signal * stats.norm.pdf(x, mass, width) + flat

    ranges = {"signal": (0, 50), "mass": (0.1, 0.9), "flat": (0.01, 5 * count)}
    parameters = [bounded(name, *ends) for name, ends in ranges.items()]
    model = pfc.unbinned_model(density, parameters, np.random.default_rng(1).random(count), (0, 1))
    return model, [0, 0.5, count], {"mass": round(3 / width)}


def modulated_events(_: Path) -> Drawn:
    def density(x: Any, depth: Any, rate: Any, mean: Any) -> Any:
        return mean * (1 + depth * (1 - np.cos(rate)) / rate), mean * (1 + depth * np.sin(rate * x))

    parameters = [bounded("depth", 0, 0.9), bounded("rate", 5, 200), bounded("mean", 10, 400)]
    model = pfc.unbinned_model(density, parameters, np.random.default_rng(1).random(100), (0, 1))
    return model, [0, 50, 100], {"rate": 500}


def prospect(data: Path) -> Drawn:
    """The model that this script builds. Its last statement, the test, is left out."""
    script = data / "cases" / "minima" / "prospect" / "run.py"
    statements, names = ast.parse(script.read_text()).body[:-1], {"__file__": str(script)}
    exec(compile(ast.Module(statements, []), script, "exec"), names)
    return names["model"], [0, 0.2], {"log_mass": 400}


def minos(data: Path) -> Drawn:
    """Near the limit at 0.5 eV²."""
    example = runpy.run_path(str(Path(__file__).absolute().parents[1] / "examples" / "minos.py"))
    model = example["Release"](uproot.open(data / "data/minos2017/dataRelease.root")).model()
    truth = [0.006, 0.5, 0.93, 2.4, 0.19, 1.7]
    return model, truth, {"dm41": np.geomspace(1e-3, 100, 200).tolist()}


DRAWN = {
    "peak, no signal": partial(peak, 0),
    "peak, weak signal": partial(peak, 5),
    "wave, no signal": partial(wave, 0),
    "wave, weak signal": partial(wave, 0.08),
    "line, 8 events": partial(line, 8, 0.01),
    "line, 100 events": partial(line, 100, 0.001),
    "modulated events": modulated_events,
    "prospect": prospect,
    "minos": minos,
}


def fitted(model: Any, toys: ToySet) -> tuple[np.ndarray, Outcomes, float]:
    """The datasets, their fits, and the processor's time for each in ms."""
    data, near = throw_data(model, toys, 0, toys.count)[0], np.array(toys.source.point)
    toys.statistic.evaluate(model, data[:1], near)
    start = time.process_time()
    outcomes = toys.statistic.evaluate(model, data, near)
    return data, outcomes, 1e3 * (time.process_time() - start) / toys.count


def measure(name: str, shared: Path, folder: Path) -> str:
    if name in DRAWN:
        model, truth, grid = DRAWN[name](shared)
        statistic = Statistic(Hypothesis.of({model.names[0]: truth[0]}))
        toys = ToySet(statistic, Source(tuple(map(float, truth))), Stream(1, "benchmark"), TOYS)
    else:
        model, toys = (
            toys_of(files_of(shared, name), ATLAS[name]) if name in ATLAS else card_toys(shared)
        )
    (data, ours, ms), near = fitted(model, toys), np.array(toys.source.point)
    if name in DRAWN:
        least = kept(folder, partial(on_a_grid, model, data, near, grid), name, data.tobytes())
        misses = ours.best.cost - least
    else:
        restarts = FEWER_RESTARTS.get(name, RESTARTS)
        search = partial(from_many_starts, model, data, toys.statistic.null, near, restarts)
        null, free = kept(folder, search, name, data.tobytes())
        best = lowest_of(ours.null, null), lowest_of(ours.best, free)
        misses = abs(ours.lambdas - toys.statistic.compare(model, *best, None).lambdas)
    share, failed = np.mean(misses < CLOSE), ours.failed.sum()
    return f"{name}: {share:.1%} of {toys.count} within {CLOSE}, {failed} failed, {ms:.3g} ms a toy"


def main(shared: str, folder: str, *chosen: str) -> None:
    for name in chosen or (*DRAWN, "datacard", *ATLAS):
        print(measure(name, Path(shared), Path(folder)), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
