"""An experiment's description, and the style in which it is written down as a model."""

import math
import pickle
import struct
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy import special

import profilefc as pfc


class InapplicableError(Exception):
    """The law, the question or the style has no meaning for this experiment."""


def require(condition):
    if not condition:
        raise InapplicableError


def one_of(rng, *choices):
    return choices[rng.integers(len(choices))]


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(math.log(low), math.log(high), size))


@dataclass(frozen=True)
class Declared:
    """A parameter in natural units. `width` is about its error. A constraint measures `start`."""

    name: str
    low: float
    high: float
    width: float
    start: float | None = None
    constraint: str | None = None  # gaussian, lognormal or sideband
    cyclic: bool = False
    values: tuple = ()
    allowed: tuple | None = None  # if the model forbids a part of the range

    @classmethod
    def pull(cls, name, reach=math.inf):
        return cls(name, -reach, reach, 1.0, 0.0, "gaussian")

    @classmethod
    def factor(cls, name, error, constraint):
        return cls(name, 0.0, math.inf, error, 1.0, constraint)

    @property
    def limits(self):
        return self.allowed or (self.low, self.high)

    def penalty(self, value, measured):
        if self.constraint == "lognormal":
            return (np.log(value / measured) / self.width) ** 2
        if self.constraint == "sideband":
            return 2 * special.kl_div(measured, value) * self.start / self.width**2
        return ((value - measured) / self.width) ** 2


@dataclass(frozen=True)
class Style:
    """How to write an experiment down. No choice here may change an answer."""

    form: str
    folder: Path | None = None  # for the files of a form that needs some
    traced: bool = True
    in_file: bool = False  # the code is in a file, which imports a helper beside it
    units: dict = field(default_factory=dict)  # by parameter, and for the "data"
    through: str | None = None  # mu is a "square", or its upper bound times a squared "sine"
    substituted: bool = False  # `substituted_model` does that, to a model that is written in mu
    derived: bool = False  # mu is replaced by a function of two parameters, and derived again
    shuffled: int = 0  # the seed of the order of bins, events, parameters and parts
    empty_bin: bool = False
    pieces: bool = False
    numpy_numbers: bool = False

    def unit(self, name):
        return self.units.get(name, 1.0)

    def order(self, count):
        if not self.shuffled:
            return np.arange(count)
        return np.random.default_rng(self.shuffled).permutation(count)

    def reordered(self, items):
        items = list(items)
        return [items[k] for k in self.order(len(items))]

    def new_folder(self):
        return Path(tempfile.mkdtemp(dir=self.folder))

    def written(self, parameter, value):
        if parameter.name == "mu" and self.through == "square":
            return np.sqrt(value)
        if parameter.name == "mu" and self.through == "sine":
            return np.arcsin(np.sqrt(value / parameter.high))
        return value * self.unit(parameter.name)

    def natural(self, parameter, value):
        if parameter.name == "mu" and self.through == "square":
            return value**2
        if parameter.name == "mu" and self.through == "sine":
            return parameter.high * np.sin(value) ** 2
        return value / self.unit(parameter.name)

    def section(self, parameter):
        """The parameter as an analysis file declares it."""
        p = parameter
        low, high, start = (
            None if value is None else float(self.written(p, value))
            for value in (p.low, p.high, p.start)
        )
        if p.values:
            return {"values": [self.written(p, value) for value in p.values]}
        if p.constraint == "lognormal":
            return {"median": start, "factor": math.exp(p.width)}
        if p.constraint == "sideband":
            count = round((p.start / p.width) ** 2)
            return {"count": count, "ratio": count / start}
        section = {key: end for key, end in (("min", low), ("max", high)) if math.isfinite(end)}
        if p.constraint:
            return section | {"mean": start, "sigma": self.written(p, p.width)}
        section |= {} if start is None else {"start": start}
        return section | ({"cyclic": True} if p.cyclic else {})

    def parameter(self, declared):
        name, keys = declared.name, self.section(declared)
        if self.numpy_numbers:
            keys = {key: _as_numpy(value) for key, value in keys.items()}
        low, high = keys.get("min", -math.inf), keys.get("max", math.inf)
        if declared.values:
            return pfc.Parameter.discrete(name, keys["values"])
        if declared.constraint == "gaussian":
            return pfc.Parameter.constrained(name, keys["mean"], keys["sigma"], low, high)
        if declared.constraint:
            return getattr(pfc.Parameter, declared.constraint)(name, **keys)
        make = pfc.Parameter.cyclic if declared.cyclic else pfc.Parameter.bounded
        return make(name, low, high, keys.get("start"))


def _as_numpy(value):
    if isinstance(value, list) or value != round(value):
        return np.array(value)[()]
    return np.int64(value)


@dataclass
class Described:
    """An experiment whose parameter of interest is `mu`. Nothing but `write` uses profilefc.

    Parameters' values come as a dictionary of numbers, or of columns for many points at once.
    """

    parameters: list = field(default_factory=list)
    truth: dict = field(default_factory=dict)
    data: object = None

    forms = ()  # in which it can be written
    searched = None  # a parameter with many minima, such as a frequency
    is_large = False  # whether the asymptotic formulas hold
    is_discrete = False  # whether p may move in large steps
    grows = True  # whether the signal grows with mu
    cost_takes_means = False  # whether its form "cost" has Asimov data
    is_light = True  # whether a scan is quick even if the code is not traced
    toys = 500  # that a test can afford
    largest_lambda = 100.0

    def deviance(self, data, values):
        """ℓ without the penalty terms, for each point."""
        raise NotImplementedError

    def throw(self, rng, values):
        raise NotImplementedError

    def mean_data(self, values):
        """Data whose `deviance` is the mean of that of thrown data, up to a constant."""
        raise NotImplementedError

    def write(self, style):
        raise NotImplementedError

    def with_bump(self, rng):
        """Data with a glaring departure that no parameter can follow."""
        raise InapplicableError

    def grid(self, data):
        """Values of the parameters that may have several minima."""
        return {p.name: np.array(p.values) for p in self.parameters if p.values}

    def declared(self, name):
        return next(p for p in self.parameters if p.name == name)

    @property
    def nuisances(self):
        """Those whose names every form keeps."""
        return [p for p in self.parameters if p.name != "mu" and not p.name.startswith("_")]

    def with_data(self, data):
        return replace(self, data=data)

    def thrown(self, rng, **truth):
        """With data thrown at a truth, which for a constrained parameter is off its measurement."""
        for p in self.parameters:
            if p.constraint:
                moved = p.start + p.width * np.clip(rng.normal(), -2, 2)
                truth.setdefault(p.name, max(moved, p.low + 0.1 * p.width))
        self.truth = self.truth | truth
        self.data = self.throw(rng, self.truth)
        return self


@dataclass
class Code:
    """What a user writes: functions of the parameters in the style's units."""

    described: Described
    style: Style

    def values(self, written):
        if not self.style.traced:  # no tracer can follow a number through its bytes
            written = {k: struct.unpack("d", struct.pack("d", v))[0] for k, v in written.items()}
        declared = self.described.parameters
        return {
            p.name: self.style.natural(p, written[p.name]) if p.name in written else p.start
            for p in declared
        }

    def function(self, method):
        """A plain function that finds this code among its globals, as one in a notebook does."""
        namespace = {"CODE": self}
        exec(_SOURCES[method], namespace)
        WRITTEN.append(namespace)
        return namespace[method]

    def listed(self, parameters=None):
        declared = self.style.reordered(parameters or self.described.parameters)
        return [self.style.parameter(p) for p in declared]

    def file_keys(self, *methods):
        """The keys of an analysis file that lead to this code, which is written to files."""
        folder = self.style.new_folder()
        helper = f"import pickle\nCODE = pickle.loads({pickle.dumps(self)!r})\n"
        (folder / "inputs.py").write_text(helper)
        source = "\n".join(["from inputs import CODE", *(_SOURCES[name] for name in methods)])
        (folder / "model.py").write_text(source)
        declared = self.style.reordered(self.described.parameters)
        sections = {p.name: self.style.section(p) for p in declared}
        return {"file": str(folder / "model.py"), "parameters": sections}


WRITTEN = []  # the globals of the functions, and the arrays, that were last handed to profilefc
_SOURCES = {
    name: f"def {name}({first}**values):\n    return CODE.{name}({first}**values)\n"
    for name, first in {
        "expected": "",
        "covariance": "",
        "cost": "data, ",
        "density": "x, ",
        "throw": "rng, ",
    }.items()
}


def handed(array):
    """A copy for profilefc, which a law may later spoil."""
    WRITTEN.append(copy := np.array(array, dtype=float))
    return copy


def as_model(written):
    """`write` gives a model, or the `model` section of an analysis file."""
    return pfc.make_model(written) if isinstance(written, dict) else written


def model_of(described, style):
    """As it is written, and then put through the style's functions of parameters."""
    plain = replace(style, through=None) if style.substituted else style
    model, name = as_model(described.write(plain)), name_of_mu(style.form)
    if style.substituted:
        mu, unit = described.declared("mu"), style.unit("mu")
        require(style.through is None or unit == 1)
        text = {"square": "x^2", "sine": f"{mu.high!r} * sin(x)^2", None: "3 * x / 3"}
        new = replace(style.parameter(mu), name=name) if style.through else model.parameter(name)
        formula = text[style.through].replace("x", name)
        model = pfc.substituted_model(model, {name: formula}, [new])
    if style.derived:
        mu = model.parameter(name)
        others = [p for p in model.parameters if p is not mu and not p.is_discrete]
        # It keeps the range of mu, and turns with the other parameter.
        room = f"(raw - {mu.low!r})" + f" * ({mu.high!r} - raw) / {mu.high - mu.low!r}" * (
            mu.high < math.inf
        )
        turn = (
            f"sin((`{others[0].name}` - {others[0].start!r}) / {others[0].step / 4!r})"
            if others
            else "1"
        )
        if others and others[0].periodic:
            turn = f"sin({others[0].name} * {2 * math.pi / (others[0].high - others[0].low)!r})"
        formula = {name: f"raw + 0.2 * {turn} * {room}"}
        model = pfc.substituted_model(model, formula, [replace(mu, name="raw")])
        model = pfc.derived_model(model, formula)
    return model


def joined(parts, style):
    parts = style.reordered(parts)
    if all(isinstance(part, dict) for part in parts):
        return {"kind": "joint", "models": parts}
    return pfc.joint_model(*map(as_model, parts))


def name_of_mu(form):
    return {"counting": "signal", "card": "r", "edited card": "r"}.get(form, "mu")
