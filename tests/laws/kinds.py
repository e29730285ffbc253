"""Random experiments of every kind, with awkward ones among them.

A signal is scaled so that mu has an error of about one, unless physics bounds it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from laws.described import bins
from laws.described.base import Declared, Style, log_uniform, one_of
from laws.described.combined import Combined
from laws.described.events import END, SECOND, Events, Sample
from laws.described.noise import Binomial, Fractional, Gaussian, NeymanPearson, Poisson
from laws.described.stacks import Stack


def _level(rng):
    """Of the counts in a bin: a few, some tens, or very many."""
    return log_uniform(rng, *one_of(rng, (0.5, 5), (10, 200), (1e4, 1e7)))


def _strength(rng, signed=False, width=1.0):
    low = -30 * width if signed else 0.0
    high, start = one_of(
        rng, (30 * width, None), (30 * width, 0.0), (math.inf, width), (math.inf, None)
    )
    return Declared("mu", low, high, width, start)


def _true_strength(rng, signed=False):
    size = rng.uniform(0, 2.5)
    return one_of(rng, 0.0, size, -size if signed else size)


def _shape(rng, count):
    shape = np.exp(-0.5 * ((np.arange(count) - rng.uniform(0, count - 1)) / (0.2 * count)) ** 2)
    return shape / np.linalg.norm(shape)


def _correlations(rng, count):
    """Within each half of the bins."""
    half, index = np.arange(count) < (count + 1) // 2, np.arange(count)
    return rng.uniform(0.2, 0.9) ** abs(index[:, None] - index) * (half[:, None] == half)


def _noise(rng, name, background):
    count = len(background)
    if name == "poisson":
        return Poisson(one_of(rng, "log", "logpmf", "kl_div", "masked"))
    errors = np.sqrt(background + 1) * rng.uniform(0.7, 1.5, count)
    if name == "errors":
        return Gaussian(np.diag(errors**2))
    if name == "matrix":
        return Gaussian(np.outer(errors, errors) * _correlations(rng, count))
    if name == "fractional":
        return Fractional(log_uniform(rng, 0.01, 0.1) ** 2 * _correlations(rng, count))
    size = one_of(rng, 0.0, min(0.1, 1 / math.sqrt(background.mean())))
    return NeymanPearson(size**2 * _correlations(rng, count))


def _spectrum(rng, noise, count, level=None):
    background = (level or _level(rng)) * rng.uniform(0.5, 1.5, count)
    noise = _noise(rng, noise, background)
    signal = _shape(rng, count) * noise.spread(background)
    return {"signal": signal, "background": background, "noise": noise}


def _rate(rng):
    error = 1 / math.sqrt(one_of(rng, 25, 100, 2500))
    return Declared.factor("rate", error, one_of(rng, "gaussian", "lognormal", "sideband"))


def line(rng, noise, count=None):
    own = _spectrum(rng, noise, count or rng.integers(1, 9))
    background, is_few = own["background"], own["background"].min() < 1000
    if own["noise"].may_be_empty and is_few and len(background) > 1 and rng.random() < 0.5:
        background[rng.integers(len(background))] = 0.0
    size = own["noise"].spread(background)
    if own["noise"].counts or noise == "fractional":
        size = np.minimum(size, 0.08 * background)
    shifts = {f"pull{k}": size * rng.uniform(-1, 1, len(size)) for k in range(rng.integers(3))}
    signed = type(own["noise"]) is Gaussian or (not is_few and noise != "fractional")
    mu = _strength(rng, signed and rng.random() < 0.5)
    if noise == "poisson" and is_few and not shifts and rng.random() < 0.7:
        edge = -np.min(background / own["signal"])  # below which a mean is negative
        mu = Declared("mu", edge - 5, 30.0, 1.0, 1.0, allowed=(edge, 30.0))
    reach = 5.0 if own["noise"].counts or noise == "fractional" else math.inf
    parameters = [mu, *(Declared.pull(name, reach) for name in shifts)]
    return bins.Line(parameters, shifts=shifts, **own).thrown(
        rng, mu=_true_strength(rng, mu.limits[0] < -3)
    )


def slope(rng, noise):
    own = _spectrum(rng, noise, rng.integers(6, 16))
    width = min(1.0, np.mean(own["noise"].spread(own["background"]) / own["background"]))
    parameters = [_strength(rng), _rate(rng), Declared("slope", -3.0, 4.0, width)]
    return bins.Slope(parameters, **own).thrown(
        rng, mu=_true_strength(rng), slope=rng.uniform(0, 1)
    )


def angle(rng, noise):
    own = _spectrum(rng, noise, rng.integers(2, 8))
    width = log_uniform(rng, 0.003, 0.1)
    own["signal"] /= 4 * width
    mu = Declared("mu", 0.0, 0.5, width)
    return bins.Angle([mu], **own).thrown(rng, mu=width * _true_strength(rng))


def long_lived(rng, noise):
    own = _spectrum(rng, noise, rng.integers(1, 4))
    own["signal"] *= log_uniform(rng, 15, 100)
    return bins.LongLived([Declared("mu", 0.0, rng.uniform(3, 5), 0.1)], **own).thrown(rng, mu=0.0)


def peak(rng, noise):
    count = rng.integers(15, 50)
    own = _spectrum(rng, noise, count)
    own["signal"] = np.full(count, own["noise"].spread(own["background"]).mean() / 1.5)
    mass = Declared("mass", 1.1, 2.9, rng.uniform(0.6, 2) * 2 / count)
    parameters = [Declared("mu", 0.0, 30.0, 1.0), mass, *[_rate(rng)] * rng.integers(2)]
    truth = {"mu": 1.5 * _true_strength(rng), "mass": rng.uniform(1.2, 2.8)}
    return bins.Peak(parameters, **own).thrown(rng, **truth)


def oscillation(rng, noise):
    count = rng.integers(12, 40)
    own = _spectrum(rng, noise, count, level=log_uniform(rng, 50, 1e4))
    width = 3 * np.mean(own["noise"].spread(own["background"]) / own["background"]) / count**0.5
    top = rng.uniform(0.2, 0.7) * count
    parameters = [Declared("mu", 0.0, 0.9, width), Declared("frequency", 0.5, top, 0.15)]
    truth = {
        "mu": min(1.5 * width * _true_strength(rng), 0.8),
        "frequency": rng.uniform(1, top - 0.3),
    }
    return bins.Oscillation(parameters + [_rate(rng)] * rng.integers(2), **own).thrown(rng, **truth)


def phase(rng, noise):
    own = _spectrum(rng, noise, rng.integers(6, 16))
    own["signal"] = own["noise"].spread(own["background"]) / 4
    parameters = [
        Declared("mu", 0.0, 30.0, 1.0),
        Declared("phase", 0.0, 2 * math.pi, 0.5, cyclic=True),
        Declared("sign", -1.0, 1.0, 1.0, values=(-1.0, 1.0)),
    ]
    truth = {
        "mu": 1.5 * _true_strength(rng),
        "phase": one_of(rng, 0.0, rng.uniform(0, 6)),
        "sign": 1.0,
    }
    return bins.Phase(parameters, **own).thrown(rng, **truth)


def efficiency(rng):
    """Binomial counts, whose range goes on beyond an efficiency of one."""
    trials, count = int(rng.integers(5, 60)), rng.integers(1, 4)
    signal, background = trials * rng.uniform(0.6, 0.7, count), np.full(count, 0.1 * trials)
    edge = np.min(0.9 * trials / signal)
    mu = Declared("mu", 0.0, 2.0, 0.5 / math.sqrt(trials), 0.5, allowed=(0.0, edge))
    described = bins.Line([mu], signal=signal, background=background, noise=Binomial(trials=trials))
    return described.thrown(rng, mu=edge * rng.uniform(0.7, 0.95))


def normalised(rng):
    """Shares of a total, whose covariance is singular."""
    count, total = rng.integers(3, 9), log_uniform(rng, 300, 1e5)
    shares = rng.dirichlet(np.full(count, 8))
    signal = _shape(rng, count) * np.sqrt(shares / total)
    noise = Gaussian((np.diag(shares) - np.outer(shares, shares)) / total, normalised=True)
    own = {"signal": signal - shares * signal.sum(), "background": shares, "noise": noise}
    return bins.Line([_strength(rng, signed=True)], **own).thrown(rng, mu=_true_strength(rng))


def curve(rng, *noises):
    shape = one_of(rng, line, line, line, slope, slope, angle, long_lived, peak, oscillation, phase)
    return shape(rng, one_of(rng, *noises))


def count(rng):
    background = one_of(rng, 0.0, _level(rng), _level(rng), _level(rng))
    width = math.sqrt(background + 1)
    parameters = [Declared("mu", 0.0, math.inf, width, width)]
    if background and rng.random() < 0.6:
        error = width * log_uniform(rng, 0.2, 2)
        parameters.append(Declared("background", 0.0, math.inf, error, background, "gaussian"))
    described = bins.Count(parameters, signal=np.ones(1), background=np.array([background]))
    return described.thrown(rng, mu=width * _true_strength(rng))


def stack(rng):
    count = rng.integers(1, 7) if rng.random() < 0.85 else rng.integers(12, 20)
    own = _spectrum(rng, "poisson", count)
    background, other = own["background"], own["background"] * rng.uniform(0.2, 0.6, count)
    size = min(0.15, 2 / math.sqrt(background.mean()))  # of the systematics
    if background.mean() < 1000 and count > 3 and rng.random() < 0.4:
        background[1] = other[1] = 0.0
    mu = _strength(rng, signed=background.min() > 1e4 and rng.random() < 0.5)
    parameters, factors, truth = [mu], {}, {"mu": _true_strength(rng, mu.low < 0)}
    for k in range(rng.integers(3)):
        sizes = np.array([0.1, size, size]) * rng.uniform(-1, 1, 3)
        factors[f"rate{k}"] = np.exp(sizes * [rng.integers(2), 1, rng.integers(2)])
        parameters.append(Declared.pull(f"rate{k}", 5.0))
    shift, errors = np.zeros(count), np.zeros(count)
    if count > 3 and rng.random() < 0.5:
        for half in np.array_split(np.arange(count), 2):
            tilt = size / 2 * rng.uniform(-1, 1, len(half))
            shift[half] = other[half] * (tilt - np.average(tilt, weights=other[half]))
        parameters.append(Declared.pull("shape", 5.0))
    if count > 10 or rng.random() < 0.5:
        errors = background * size * rng.uniform(0.3, 0.9, count)
        parameters += [Declared.pull(f"_error{k}", 5.0) for k in np.flatnonzero(errors)]
    if count > 3 and rng.random() < 0.4:
        parameters.append(Declared("norm", 0.0, 10.0, 1 / math.sqrt(background.sum()), 1.0))
        truth["norm"] = rng.uniform(0.8, 1.3)
    more = {"other": other, "factors": factors, "shift": shift, "errors": errors}
    return Stack(parameters, **own, **more).thrown(rng, **truth)


def _events(rng, kind, background, width, parameters, columns=1):
    mass = rng.uniform(3, 7)
    described = kind(parameters, background=background, mass=mass, width=width, columns=columns)
    described.signal = math.sqrt(1.5 * described.under_peak + 1)
    return described


def _exposure(rng, background):
    free = Declared("exposure", 0.0, one_of(rng, 3.0, math.inf), background**-0.5, 1.0)
    return one_of(rng, free, free, Declared.factor("exposure", 0.1, "gaussian"))


def events(rng, most=5000):
    background = log_uniform(rng, *one_of(rng, (3, 30), (30, 300), (most / 3, most)))
    width = one_of(rng, rng.uniform(0.1, 0.5), rng.uniform(0.1, 0.5), log_uniform(rng, 3e-4, 0.03))
    described = _events(
        rng, Events, background, width, [_strength(rng), _exposure(rng, background)]
    )
    return described.thrown(rng, mu=_true_strength(rng), exposure=1.0)


def line_search(rng):
    background, width = log_uniform(rng, 10, 200), log_uniform(rng, 3e-4, 0.15)
    mass = Declared("mass", 1.0, END - 1, width)
    parameters = [Declared("mu", 0.0, 30.0, 1.0), mass, _exposure(rng, background)]
    described = _events(rng, Events, background, width, parameters)
    return described.thrown(rng, mu=2 * _true_strength(rng), exposure=1.0, mass=described.mass)


def columns(rng):
    background, width = log_uniform(rng, 50, 1000), log_uniform(rng, 0.01, 0.5)
    centre = Declared("centre", 0.0, one_of(rng, 10.0, 20.0), background**-0.5)
    parameters = [_strength(rng), _exposure(rng, background), centre]
    truth = {"mu": _true_strength(rng), "exposure": 1.0, "centre": SECOND + rng.uniform(-1, 1)}
    return _events(rng, Events, background, width, parameters, 2).thrown(rng, **truth)


def sample(rng):
    described = _events(rng, Sample, 2 * int(rng.integers(30, 200)), rng.uniform(0.1, 0.5), [])
    described.parameters = [
        Declared("mu", 0.0, 0.9 * described.background / described.signal, 1.0, 1.0)
    ]
    return described.thrown(rng, mu=_true_strength(rng))


def combined(rng):
    """Events, a stack and many bins, or two of these."""
    wide = line(rng, one_of(rng, "poisson", "errors", "cnp"), count=one_of(rng, 4, 60))
    choices = [
        (events(rng, most=300), "density"),
        (stack(rng), one_of(rng, "templates", "workspace", "card")),
        (wide, one_of(rng, *wide.noise.forms, "function")),
    ]
    kept = one_of(rng, (0, 1), (0, 2), (0, 2), (1, 2), (0, 1, 2))
    parts, forms = map(list, zip(*(choices[k] for k in kept), strict=True))
    mu, truth = Declared("mu", 0.0, 30.0, 1.0, 1.0), {}
    for part in parts:
        part.parameters[0], truth = mu, truth | part.truth
    parameters = [mu, *(p for part in parts for p in part.parameters[1:])]
    truth["mu"] = abs(truth["mu"])  # a part alone may have allowed less than none
    return Combined(parameters, parts=parts, own_forms=forms).thrown(rng, **truth)


class Kind(NamedTuple):
    """`key` is the kind in an analysis file. `draw` gives an experiment, for `style` to write."""

    key: str
    draw: Callable
    style: Style
    turns: int = 5  # in each round of draws; slow kinds have fewer


def _bins(rng):
    return curve(rng, "poisson", "poisson", "errors")


def _costs(rng):
    return one_of(rng, _bins, _bins, _bins, efficiency)(rng)


def _covariances(rng):
    return normalised(rng) if rng.random() < 0.15 else curve(rng, "matrix", "matrix", "fractional")


def _drawing(*draws, **keywords):
    return lambda rng: one_of(rng, *draws)(rng, **keywords)


KINDS = {
    "counting": Kind("counting", count, Style("counting")),
    "templates": Kind("templates", stack, Style("templates")),
    "histfactory": Kind("histfactory", stack, Style("workspace")),
    "datacard": Kind("datacard", stack, Style("card")),
    "function": Kind("python", _bins, Style("function")),
    "untraced": Kind(
        "python", _drawing(line, slope, angle, noise="poisson"), Style("function", traced=False), 1
    ),
    "covariance": Kind("python", _covariances, Style("function"), 3),
    "cnp": Kind("python", _drawing(line, line, slope, noise="cnp"), Style("function"), 2),
    "events": Kind("unbinned", _drawing(events, events, line_search), Style("density"), 2),
    "columns": Kind("unbinned", columns, Style("thrown density"), 1),
    "custom": Kind("custom", _costs, Style("cost"), 2),
    "sample": Kind("custom", sample, Style("cost"), 1),
    "joint": Kind("joint", combined, Style("joint"), 1),
    "substituted_workspace": Kind("histfactory", stack, Style("workspace", substituted=True), 1),
    "substituted_events": Kind("unbinned", events, Style("density", substituted=True), 1),
    "derived": Kind("python", _bins, Style("function", derived=True), 2),
    "derived_card": Kind("datacard", stack, Style("card", derived=True), 1),
    "derived_cost": Kind("python", _covariances, Style("function", derived=True), 1),
}
