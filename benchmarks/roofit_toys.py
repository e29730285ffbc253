"""RooFit's side of `compiled_peers.py`, run by a Python that has ROOT.

python benchmarks/roofit_toys.py <folder>

The folder has a workspace and `toys.json`. This adds `fits.json`.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import ROOT


def as_dataset(like: Any, counts: dict[str, list[float]]) -> Any:
    """A dataset like the observed one, with these counts in each channel."""
    data, left = like.emptyClone(), {name: iter(own) for name, own in counts.items()}
    for entry in range(like.numEntries()):
        row = like.get(entry)
        data.add(row, next(left[row.getCatLabel("channelCat")]))
    return data


def main(folder: Path) -> None:
    ROOT.RooMsgService.instance().setGlobalKillBelow(ROOT.RooFit.FATAL)
    ROOT.gErrorIgnoreLevel = ROOT.kFatal
    asked = json.loads((folder / "toys.json").read_text())
    file = ROOT.TFile(str(next(folder.glob("**/*combined*_model.root"))))
    workspace = file.Get("combined")
    config, observed = workspace["ModelConfig"], workspace["obsData"]
    variables = [workspace.var(name) for name in asked["names"]]
    for variable, (low, high) in zip(variables, asked["bounds"], strict=True):
        if variable:
            variable.setRange(min(low, variable.getMin()) if low == high else low, high)
            variable.setConstant(low == high)
    strength = workspace.var(asked["strength"])
    nll = config.GetPdf().createNLL(
        observed, GlobalObservables=config.GetGlobalObservables(), EvalBackend="codegen"
    )
    minimiser = ROOT.RooMinimizer(nll)
    minimiser.setPrintLevel(-1)
    minimiser.setStrategy(0)

    def fit(data: Any) -> list[list[float]]:
        """With the strength held, and then free from there. Minuit keeps its matrix."""
        nll.setData(data, False)
        for variable, value in zip(variables, asked["start"], strict=True):
            if variable:
                variable.setVal(value)
        points = []
        for is_held in (True, False):
            strength.setConstant(is_held)
            minimiser.minimize("Minuit2", "Migrad")
            pairs = zip(variables, asked["start"], strict=True)
            points.append([variable.getVal() if variable else value for variable, value in pairs])
        return points

    datasets = [as_dataset(observed, counts) for counts in asked["toys"]]
    fit(datasets[0])
    start = time.process_time()
    points = [fit(data) for data in datasets]
    found = {"ms": 1e3 * (time.process_time() - start), "points": points}
    (folder / "fits.json").write_text(json.dumps(found))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
