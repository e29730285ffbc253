"""One 90% interval of a small template model, against two Feldman–Cousins packages."""

import contextlib
import io
import tempfile
from pathlib import Path

import numba
import numpy as np
import pandas as pd
from timing import Case, case, timed

import profilefc as pfc

SIGNAL, BACKGROUND = np.array([0.5, 2.0, 5.0, 2.5]), np.array([30.0, 18.0, 10.0, 6.0])
DATA = np.array([33.0, 23.0, 23.0, 12.0])
GRID, TOYS = np.linspace(0.5, 4.5, 9), 200
ALLOWED = 0.5  # one grid step: PyFC's edges are grid points, and 200 toys move an edge by 0.15


def ours() -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "templates.csv"
        pd.DataFrame({"data": DATA, "s": SIGNAL, "b": BACKGROUND}).to_csv(file)
        samples = {"s": {"scale": "mu"}, "b": {"scale": "k"}}
        model = pfc.make_model({"kind": "templates", "file": file, "samples": samples})
    grid = {"mu": (GRID[0], GRID[-1], len(GRID))}
    pieces = pfc.scan(model, grid, toys=TOYS, levels="90%", refine="90%", progress=False).intervals[
        "90%"
    ]
    return pieces[0][0], pieces[-1][1]


@numba.njit(fastmath=True, nogil=True)
def rates(values: np.ndarray, _: np.ndarray, __: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return values[0] * SIGNAL + values[1] * BACKGROUND, np.zeros(4)


def pyfc() -> tuple[float, float]:
    """It scans every parameter and takes bounds from the grids, so k gets just its two ends."""
    from pyfc import compute_fc_intervals

    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        results = compute_fc_intervals(
            DATA,
            [GRID, np.array([0.3, 2.0])],
            rates,
            cl=[0.9],
            n_toys=TOYS,
            num_cores=1,
            verbose=0,
            save_log=False,
            save_directory=folder,
            use_finite_mc_correction_binned=False,
            compute_2D_intervals=False,
        )
    results = results[0] if isinstance(results, tuple) else results
    accepted = GRID[results["1d_accepted_p1"][0.9]]
    return accepted.min(), accepted.max()


def hepstats() -> tuple[float, float]:
    import hist
    import zfit
    from hepstats.hypotests import ConfidenceInterval
    from hepstats.hypotests.calculators import FrequentistCalculator
    from hepstats.hypotests.parameters import POIarray

    def binned(values: np.ndarray) -> zfit.data.BinnedData:
        histogram = hist.Hist(
            hist.axis.Regular(4, 0, 4, name="x", flow=False), hist.storage.Weight()
        )
        histogram[...] = np.stack([values, values], axis=-1)
        return zfit.data.BinnedData.from_hist(histogram)

    events = zfit.Parameter("signal", 20, 0, 100), zfit.Parameter("background", 64, 1, 200)
    parts = [
        zfit.pdf.HistogramPDF(binned(v), extended=n)
        for v, n in zip((SIGNAL, BACKGROUND), events, strict=True)
    ]
    loss = zfit.loss.ExtendedBinnedNLL(zfit.pdf.BinnedSumPDF(parts), binned(DATA))
    calculator = FrequentistCalculator(loss, zfit.minimize.Minuit(verbosity=0), ntoysnull=TOYS)
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        found = ConfidenceInterval(calculator, POIarray(events[0], GRID * SIGNAL.sum())).interval(
            0.1, 0
        )
    return found["lower"] / SIGNAL.sum(), found["upper"] / SIGNAL.sum()


def templates(_: Path) -> dict[str, Case]:
    ours_ms, interval = timed(ours, 3)
    cases = {}
    for peer, work, repeats in (("PyFeldmanCousins", pyfc, 2), ("hepstats", hepstats, 1)):
        peer_ms, theirs = timed(work, repeats)
        agrees = np.allclose(interval, theirs, atol=ALLOWED, rtol=0)
        details = {"our_interval": interval, "peer_interval": theirs}
        cases[f"templates_{work.__name__}"] = case(ours_ms, peer, peer_ms, agrees, **details)
    return cases
