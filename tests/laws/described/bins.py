"""Experiments whose data are bins, with a prediction that the user writes."""

from dataclasses import dataclass, field

import numpy as np

import profilefc as pfc
from laws.described.base import Code, Described, handed, joined, require
from laws.described.noise import Fractional, Gaussian, NeymanPearson, Poisson
from laws.reference import Reference

GLARING = 15  # standard deviations


@dataclass
class Bins(Described):
    """The first and the second half of the bins are independent, so they can be split."""

    signal: np.ndarray = None
    background: np.ndarray = None
    noise: object = field(default_factory=Poisson)

    def expected(self, values):
        raise NotImplementedError

    @property
    def forms(self):
        return self.noise.forms

    @property
    def is_discrete(self):
        return self.noise.counts and self.background.min() < 1000

    @property
    def cost_takes_means(self):
        return getattr(self.noise, "spelling", None) != "logpmf"

    @property
    def halves(self):
        return [half for half in np.array_split(np.arange(len(self.signal)), 2) if len(half)]

    def deviance(self, data, values):
        return self.noise.deviance(data, self.expected(values))

    def throw(self, rng, values):
        return self.noise.throw(rng, self.expected(values))

    def mean_data(self, values):
        mean = self.expected(values)
        return (mean, self.noise.covariance(mean)) if type(self.noise) is Fractional else mean

    def with_bump(self, rng):
        require(len(self.data) > len(self.parameters) + 2 and "function" in self.noise.forms)
        require(not self.searched and not getattr(self.noise, "normalised", False))
        data, mean = self.data.copy(), self.expected(self.truth)
        place = rng.integers(len(data))
        require(self.background[place] > 0)
        data[place] += np.ceil(GLARING * self.noise.spread(mean)[place])
        worse = Reference(self, data).fit().cost - Reference(self).fit().cost
        require(worse > GLARING**2 / 2)  # or else a parameter follows it
        return data

    def write(self, style):
        require(not style.empty_bin or self.noise.may_be_empty)
        require(style.unit("data") == 1 or not self.noise.counts)
        if not style.pieces:
            return self.write_bins(style.order(len(self.data)), style)
        require(len(self.data) > 1 and not getattr(self.noise, "normalised", False))
        return joined([self.write_bins(half, style) for half in self.halves], style)

    def write_bins(self, bins, style):
        code = BinsCode(self, style, bins)
        observed = handed(code.select(self.data))
        if style.form == "cost" and style.in_file:
            keys = code.file_keys("cost", "throw")
            return {"kind": "custom", "observed": observed.tolist(), **keys}
        if style.form == "cost":
            cost, throw = code.function("cost"), code.function("throw")
            return pfc.custom_model(cost, throw, code.listed(), observed)
        covariance = "covariance" if style.in_file else code.function("covariance")
        keywords = code.noise.keywords(covariance)
        if style.in_file:
            keys = code.file_keys("expected", "covariance") | keywords
            return {"kind": "python", "observed": observed.tolist(), **keys}
        keywords = {k: handed(v) if isinstance(v, np.ndarray) else v for k, v in keywords.items()}
        return pfc.function_model(code.function("expected"), code.listed(), observed, **keywords)


@dataclass
class BinsCode(Code):
    bins: np.ndarray

    def __post_init__(self):
        self.factors = np.full(len(self.bins), self.style.unit("data"))
        if self.style.empty_bin:
            self.bins, self.factors = np.r_[self.bins[0], self.bins], np.r_[0, self.factors]
        self.noise = self.described.noise.of(self.bins, self.style.unit("data"))

    def select(self, contents):
        return contents[self.bins] * self.factors

    def expected(self, **written):
        return self.select(self.described.expected(self.values(written)))

    def covariance(self, **written):
        mean = self.expected(**written)
        return self.noise.shares * np.outer(mean, mean)

    def cost(self, data, **written):
        return self.noise.cost(data, self.expected(**written))

    def throw(self, rng, **written):
        return self.noise.throw(rng, self.expected(**written))


@dataclass
class Line(Bins):
    """A signal over a background, which pulls shift."""

    shifts: dict = field(default_factory=dict)

    def expected(self, values):
        moved = sum(values[name] * shift for name, shift in self.shifts.items())
        return values["mu"] * self.signal + self.background + moved

    @property
    def forms(self):
        return self.noise.forms + ("covariance",) * (
            type(self.noise) is Gaussian and bool(self.shifts)
        )

    @property
    def is_large(self):
        if isinstance(self.noise, NeymanPearson):
            return not self.noise.shares.any() and not self.is_discrete
        return not self.is_discrete and not isinstance(self.noise, Fractional)

    def write_bins(self, bins, style):
        if style.form != "covariance":
            return super().write_bins(bins, style)
        code, shifts = BinsCode(self, style, bins), np.array(list(self.shifts.values()))
        return pfc.function_model(
            code.function("expected"),
            code.listed([self.declared("mu")]),
            code.select(self.data),
            covariance=(self.noise.matrix + shifts.T @ shifts)[np.ix_(bins, bins)],
        )


@dataclass
class Count(Bins):
    """One count, over a background that may be measured."""

    forms = ("counting", "function", "cost")

    @property
    def is_large(self):
        return not self.is_discrete

    def expected(self, values):
        return values["mu"] * self.signal + values.get("background", self.background[0])

    def write_bins(self, bins, style):
        if style.form != "counting":
            return super().write_bins(bins, style)
        require(not (style.units or style.empty_bin))
        error = self.nuisances[0].width if self.nuisances else 0.0
        keys = {"background": float(self.background[0]), "background_error": error}
        return {"kind": "counting", "observed": int(self.data[0]), **keys}


@dataclass
class Curve(Bins):
    @property
    def x(self):
        return np.linspace(1, 3, len(self.signal))


class Slope(Curve):
    """A signal over a power law."""

    @property
    def is_large(self):
        """A power law is linear enough for the formulas only if its slope is well measured."""
        is_linear = self.declared("slope").width < 0.15
        return is_linear and not self.is_discrete and not isinstance(self.noise, Fractional)

    def expected(self, values):
        falling = values["rate"] * self.background * (self.x / 2) ** -values["slope"]
        return values["mu"] * self.signal + falling

    def grid(self, data):
        return {"slope": np.linspace(*self.declared("slope").limits, 29)}


class Angle(Curve):
    """sin²2θ in terms of sin²θ, whose slope at zero is 0 × ∞ if it is taken term by term."""

    def expected(self, values):
        return self.background + self.signal * np.sin(2 * np.arcsin(np.sqrt(values["mu"]))) ** 2


class LongLived(Curve):
    """A particle that is made more often as its coupling grows, but then decays too early."""

    grows = False

    def expected(self, values):
        return self.background + self.signal * values["mu"] ** 2 * np.exp(1 - values["mu"] ** 2)

    def grid(self, data):
        return {"mu": np.linspace(0, self.declared("mu").high, 200)}


class Searching(Curve):
    is_light = False
    toys = 150

    def grid(self, data):
        searched, mu = self.declared(self.searched), self.declared("mu")
        count = int(np.clip(4 * (searched.high - searched.low) / searched.width, 24, 400))
        strengths = np.unique(np.minimum(mu.width * np.r_[0:5:11j, 7, 10], mu.high))
        places = np.linspace(searched.low, searched.high, count)
        return {self.searched: places, "mu": strengths} | super().grid(data)


class Peak(Searching):
    """A peak of unknown position."""

    searched = "mass"

    def expected(self, values):
        distance = (self.x - values["mass"]) / self.declared("mass").width
        peak = values["mu"] * self.signal * np.exp(-0.5 * distance**2)
        return peak + values.get("rate", 1.0) * self.background


class Oscillation(Searching):
    """A disappearance of unknown frequency."""

    searched = "frequency"

    def expected(self, values):
        lost = values["mu"] * np.sin(values["frequency"] * self.x) ** 2
        return values.get("rate", 1.0) * self.background * (1 - lost)


class Phase(Searching):
    """A modulation of unknown phase, and an offset of unknown sign."""

    searched = "phase"

    def expected(self, values):
        wave = np.cos(3 * self.x + values["phase"]) + 0.3 * values["sign"] * (self.x - 2)
        return self.background + values["mu"] * self.signal * (1.3 + wave)
