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
PYFC_GRID, PYFC_TOYS = np.linspace(0.5, 4.5, 17), 500
HEPSTATS_GRID, HEPSTATS_TOYS = np.linspace(0.5, 4.5, 5), 40  # it fits every toy at every point


def ours(grid: np.ndarray, toys: int) -> pfc.ScanResult:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "templates.csv"
        pd.DataFrame({"data": DATA, "s": SIGNAL, "b": BACKGROUND}).to_csv(file)
        samples = {"s": {"scale": "mu"}, "b": {"scale": "k"}}
        model = pfc.make_model({"kind": "templates", "file": file, "samples": samples})
    axes = {"mu": (grid[0], grid[-1], len(grid))}
    return pfc.scan(model, axes, toys=toys, levels="90%", refine="90%", progress=False)


@numba.njit(fastmath=True, nogil=True)
def rates(values: np.ndarray, _: np.ndarray, __: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return values[0] * SIGNAL + values[1] * BACKGROUND, np.zeros(4)


def pyfc() -> tuple[float, float]:
    """It scans every parameter and takes bounds from the grids, so k gets just its two ends."""
    from pyfc import compute_fc_intervals

    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        results = compute_fc_intervals(
            DATA,
            [PYFC_GRID, np.array([0.3, 2.0])],
            rates,
            cl=[0.9],
            n_toys=PYFC_TOYS,
            num_cores=1,
            verbose=0,
            save_log=False,
            save_directory=folder,
            use_finite_mc_correction_binned=False,
            compute_2D_intervals=False,
        )
    results = results[0] if isinstance(results, tuple) else results
    accepted = PYFC_GRID[results["1d_accepted_p1"][0.9]]
    return accepted.min(), accepted.max()


def hepstats() -> np.ndarray:
    """The p-values, from which it interpolates the interval.

    The templates are step functions in an unbinned likelihood, which is the same likelihood and
    the form that its docs use. With zfit's binned classes its toys had the wrong number of events.
    """
    import zfit
    from hepstats.hypotests import ConfidenceInterval
    from hepstats.hypotests.calculators import FrequentistCalculator
    from hepstats.hypotests.parameters import POIarray

    space = zfit.Space("x", limits=(0, 4))
    steps = [zfit.pdf.Uniform(k, k + 1, space) for k in range(4)]
    events = zfit.Parameter("signal", 20, 0, 100), zfit.Parameter("background", 64, 1, 200)
    parts = [
        zfit.pdf.SumPDF(steps, fracs=list(shape[:-1] / shape.sum()), extended=count)
        for shape, count in zip((SIGNAL, BACKGROUND), events, strict=True)
    ]
    data = zfit.Data(np.repeat(np.arange(4) + 0.5, DATA.astype(int)), obs=space)
    loss = zfit.loss.ExtendedUnbinnedNLL(zfit.pdf.SumPDF(parts), data)
    calculator = FrequentistCalculator(
        loss, zfit.minimize.Minuit(verbosity=0), ntoysnull=HEPSTATS_TOYS
    )
    points = POIarray(events[0], HEPSTATS_GRID * SIGNAL.sum())
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        return ConfidenceInterval(calculator, points).pvalues()


def against_pyfc() -> Case:
    ours_ms, result = timed(lambda: ours(PYFC_GRID, PYFC_TOYS), 3)
    peer_ms, theirs = timed(pyfc, 2)
    pieces = result.intervals["90%"]
    interval = pieces[0][0], pieces[-1][1]
    # Its edges are grid points, and both have Monte Carlo errors.
    errors = result.tables["intervals"][["low_err", "high_err"]].max(axis=None)
    agrees = np.allclose(interval, theirs, rtol=0, atol=np.diff(PYFC_GRID)[0] + 3 * errors)
    return case(ours_ms, "PyFeldmanCousins", peer_ms, agrees, ours=interval, theirs=theirs)


def against_hepstats() -> Case:
    ours_ms, result = timed(lambda: ours(HEPSTATS_GRID, HEPSTATS_TOYS), 3)
    peer_ms, theirs = timed(hepstats)
    p, errors = result.table["p"].to_numpy(), result.table["p_err"].to_numpy()
    agrees = (np.abs(p - theirs) <= 3 * np.sqrt(2) * errors + 1 / HEPSTATS_TOYS).all()
    return case(ours_ms, "hepstats", peer_ms, agrees, our_p=list(p), their_p=list(theirs))


def templates(_: Path) -> dict[str, Case]:
    return {"templates_pyfc": against_pyfc(), "templates_hepstats": against_hepstats()}
