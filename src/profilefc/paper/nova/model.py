"""The NOvA model, built from either source of spectra."""

import itertools
import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from profilefc.core.errors import ResultWarning
from profilefc.core.parameters import Parameter
from profilefc.fitting.binned import Bin, BinnedModel
from profilefc.fitting.tolerances import Traits
from profilefc.jit.algebra import banded, pad, padded, zeros
from profilefc.models.stack.breakdown import with_samples
from profilefc.models.stack.model import Sample
from profilefc.paper.nova.channels import build_channels
from profilefc.paper.nova.exposure import REAL_EXPOSURE, Exposure
from profilefc.paper.nova.kernel import ROWS_PER_KNOT, NovaTables
from profilefc.paper.nova.oscillation import PUBLISHED_BEST_FIT, REACTOR_ERROR, REACTOR_SS2TH13
from profilefc.paper.nova.release import read_release
from profilefc.paper.nova.samples import BACKGROUNDS, N_BINS, SAMPLES
from profilefc.paper.nova.simulated import simulate
from profilefc.paper.nova.systematics import pull_effects, read_systematics
from profilefc.paper.nova.tabulation import tabulate
from profilefc.support.arrays import Floats

MAX_PULL = 5.0
PLAUSIBLE_PULL = 3.0
# In ℓ: toys skip the seeds that start so far above the best. With more events than the real ones
# a seed can start much higher and still end lowest, so none is skipped. It must be finite.
MARGIN, EVERY_SEED = 3.0, 1e9
SHOWN_AS = {"beam_nue": "Beam νe", "cosmic": "Cosmic rays"}
_DM32_SEEDS = tuple(np.round(np.arange(2.0, 3.01, 0.1), 1))

# A fit starts in each ordering, each octant and each sign of cos δCP.
OSCILLATION_PARAMETERS = (
    Parameter(
        "ssth23",
        PUBLISHED_BEST_FIT.ssth23,
        ((0.2, 0.8),),
        step=0.08,
        seeds=((0.34, 0.40, 0.44, 0.48), (0.54, 0.58, 0.62, 0.68)),
    ),
    Parameter(
        "dm32",
        PUBLISHED_BEST_FIT.dm32,
        ((-3.2, -1.8), (1.8, 3.2)),
        step=0.5,
        seeds=((*_DM32_SEEDS, *(-seed for seed in _DM32_SEEDS)),),
    ),
    Parameter(
        "dcp",
        PUBLISHED_BEST_FIT.dcp,
        ((0.0, 2.0),),
        step=0.5,
        periodic=True,
        seeds=((1.65, 1.88, 0.12, 0.35), (0.65, 0.88, 1.12, 1.35)),
    ),
    Parameter.constrained(
        "ss2th13",
        REACTOR_SS2TH13,
        REACTOR_ERROR,
        REACTOR_SS2TH13 - MAX_PULL * REACTOR_ERROR,
        REACTOR_SS2TH13 + MAX_PULL * REACTOR_ERROR,
    ),
)


def nova_model(
    systematics_file: Path, release: Path | None = None, exposure: Exposure = REAL_EXPOSURE
) -> BinnedModel:
    """From the release in this folder, or else from simulated spectra.

    At any but the real exposure, the data are the expectation at the published best fit.
    """
    systematics = read_systematics(systematics_file)
    spectra = read_release(release) if release else simulate()
    channels = build_channels(spectra)
    effects = pull_effects(systematics, spectra, channels)
    pulls = map(_pull, systematics.pulls, effects.centres.tolist())
    parameters = (*OSCILLATION_PARAMETERS, *pulls)

    width, skipped = padded(N_BINS), (len(OSCILLATION_PARAMETERS), 0)
    signal_effects = np.pad(effects.signal, (skipped, (0, 0)))
    rows, shapes = tabulate(channels, spectra.predicted)
    scale = exposure.by_bin
    shapes = shapes * scale
    nominal = scale * np.sum([spectra.components[name] for name in BACKGROUNDS], axis=0)
    background_effects = scale * np.sum(list(effects.backgrounds.values()), axis=0)
    tables = NovaTables(
        banded(rows),
        banded(shapes),
        pad(nominal, width),
        banded(signal_effects),
        banded(np.pad(background_effects, (skipped, (0, 0)))),
        pad(np.pad(effects.stretches, skipped), padded(len(parameters))),
        banded(shapes, np.float32),
        banded(signal_effects, np.float32),
        signal=zeros(width),
        factors=zeros(width),
        adjoint=zeros(width, dtype=np.float32),
        weights=zeros(3 * ROWS_PER_KNOT),
        amplitudes=zeros(len(shapes)),
    )
    bins = [
        Bin(sample.name, f"{sample.name} {low:g}–{high:g} GeV", low, high, "energy")
        for sample in SAMPLES
        for low, high in itertools.pairwise(sample.edges.tolist())
    ]
    # The short cuts are held against dense Minuit fits by benchmarks/accuracy.py.
    traits = Traits(
        precision=1e-3,
        goal=2e-3,
        margin=MARGIN if exposure.is_real else EVERY_SEED,
        optimism=2.0,
        slack=0.05,
        confirm=False,
        simulated=spectra.simulated or not exposure.is_real,
    )
    observed = spectra.observed if exposure.is_real else scale * spectra.predicted
    model = BinnedModel(parameters, tables, bins, observed, traits=traits)
    backgrounds = [
        _background(scale * spectra.components[name], systematics.pulls, scale * changes)
        for name, changes in effects.backgrounds.items()
    ]
    names = [SHOWN_AS.get(name, "Other beam background") for name in effects.backgrounds]
    return with_samples(model, names, backgrounds, rest="Signal, of both signs")


def _background(nominal: Floats, pulls: Iterable[str], changes: Floats) -> Sample:
    pairs = zip(pulls, changes, strict=True)
    shifts = {pull: (nominal - by, nominal + by) for pull, by in pairs if by.any()}
    return Sample(0, nominal, shifts)


def _pull(name: str, centre: float) -> Parameter:
    """It starts at zero, which is the released prediction."""
    if abs(centre) > PLAUSIBLE_PULL:
        warnings.warn(
            f"centring takes NOvA's fit to have pulled '{name}' by {-centre:.1f}σ. If that fit had "
            "no such systematic, set `centred: false` in the systematics file",
            ResultWarning,
            stacklevel=2,
        )
    low, high = min(centre, 0.0) - MAX_PULL, max(centre, 0.0) + MAX_PULL
    return replace(Parameter.constrained(name, centre, 1, low, high), start=0.0)
