"""A drawn experiment under test, the models that are written for it, and what they answered."""

import contextlib
import copy
import io
import math
import re
import warnings
from collections import Counter
from dataclasses import replace
from functools import cached_property

import numpy as np

import profilefc as pfc
from laws.described.base import model_of, name_of_mu, require
from laws.figures import Cls, Limit, Separation, Tolerance
from laws.reference import Reference

# The forms' defaults differ, and only with this do pulls and their covariance have the same toys.
SETTINGS = {"progress": False, "cores": 1, "nuisances": {"auxiliary": "thrown"}}
SLOWER = 5  # untraced code gets so many times fewer toys
THROWN_ASIMOV = {"cost", "thrown density"}


class Written:
    """A model, which is asked in the natural names and units of its experiment."""

    def __init__(self, subject, style, described=None):
        self.subject, self.style, self.described = subject, style, described or subject.described
        self.warnings, self._answers = [], {}
        self.toys = self.described.toys // (1 if style.traced else SLOWER)
        self.model = self.call(lambda: model_of(self.described, style))

    def call(self, function, *args, **keywords):
        """A warning of another package is a fault. Those of profilefc are kept."""
        with (
            warnings.catch_warnings(record=True) as caught,
            contextlib.redirect_stderr(io.StringIO()),
        ):
            warnings.simplefilter("always")
            result = function(*args, **keywords)
        for each in caught:
            if issubclass(each.category, pfc.ResultWarning):
                self.warnings.append(str(each.message))
            elif not issubclass(each.category, DeprecationWarning | ResourceWarning):
                self.subject.fail(
                    f"{each.category.__name__} from {each.filename}:{each.lineno}: {each.message}"
                )
        return result

    def ask(self, function, *args, **settings):
        return self.call(function, self.model, *args, **SETTINGS | settings)

    def answer(self, question):
        require(hasattr(pfc, question.function or "scan"))  # an earlier release may lack it
        if question not in self._answers:
            self._answers[question] = question.ask(self)
        return self._answers[question]

    def name(self, natural):
        require(natural == "mu" or self.style.form != "covariance")
        return name_of_mu(self.style.form) if natural == "mu" else natural

    def value(self, name, natural):
        return self.style.written(self.described.declared(name), natural)

    def at(self, **values):
        return {self.name(name): float(self.value(name, v)) for name, v in values.items()}

    def natural(self, name, written):
        return self.style.natural(self.described.declared(name), np.asarray(written, dtype=float))

    def axis(self, name, low, high, *more):
        return {
            self.name(name): (float(self.value(name, low)), float(self.value(name, high)), *more)
        }

    @cached_property
    def best_fit(self):
        return self.call(pfc.best_fit, self.model)

    @property
    def fitted(self):
        return self.point(self.best_fit["value"])

    def point(self, found):
        """The natural values of those of the found parameters that every form has."""
        kept = {p.name: p.name for p in self.described.nuisances if p.name in found}
        kept["mu"] = self.name("mu")
        return {name: float(self.natural(name, found[own])) for name, own in kept.items()}

    def blinded(self, truth):
        """With Asimov data."""
        blind = copy.copy(self)
        vars(blind).pop("best_fit", None)
        blind.model = self.call(pfc.asimov_model, self.model, self.at(**truth))
        return blind

    @property
    def forms(self):
        """Its own, or its parts'."""
        return getattr(self.described, "own_forms", [self.style.form])

    @property
    def has_thrown_asimov(self):
        return bool(THROWN_ASIMOV & set(self.forms))

    @property
    def has_asimov(self):
        """A cost that is not linear in its data, or that takes whole numbers alone, has none."""
        pairs = zip(getattr(self.described, "parts", [self.described]), self.forms, strict=True)
        return all(form != "cost" or part.cost_takes_means for part, form in pairs)

    def warned_of(self, pattern):
        return any(re.search(pattern, text) for text in self.warnings)


class Record:
    """Of what held, and what did not."""

    def __init__(self, title, questions):
        self.title, self.questions = title, questions
        self.law, self.rng = "", None
        self.failures, self.tally = [], Counter()

    def fail(self, text):
        if (self.law, text) not in self.failures:
            self.failures.append((self.law, text))

    def hold(self, is_true, text, excused=False):
        """An answer that is labelled as doubtful breaks no law, but is counted."""
        self.tally[self.law, "held" if is_true else "warned of" if excused else "broken"] += 1
        if not (is_true or excused):
            self.fail(text)


class Subject(Record):
    def __init__(self, described, style, questions):
        super().__init__(type(described).__name__, questions)
        self.described, self.style, self.reference = described, style, Reference(described)

    @cached_property
    def base(self):
        return Written(self, self.style)

    def written(self, **changes):
        return Written(self, replace(self.style, **changes))

    def compare(self, what, found, wanted, *models, same_toys=False):
        """Those of the figures, by name, that both sides have."""
        thrown = any(model.has_thrown_asimov for model in models)
        tolerance = Tolerance(self.described.largest_lambda, same_toys, thrown)
        for name in [name for name in found if name in wanted]:
            rests_on_asimov = isinstance(found[name], Separation | Limit | Cls)
            excuses = ["Asimov|mean data"] * rests_on_asimov
            excuses += ["minim"] * bool(self.described.searched)
            excused = any(model.warned_of(each) for model in models for each in excuses)
            text = f"{what}: {name} is {found[name]}, not {wanted[name]}"
            self.hold(found[name].agrees(wanted[name], tolerance), text, excused)

    @property
    def mu(self):
        return self.described.declared("mu")

    @cached_property
    def held(self):
        """A search holds the mass or the frequency in both fits."""
        searched = self.described.searched
        return {searched: self.described.truth[searched]} if searched else {}

    def reach(self, size, end):
        """Where λ comes to this size on the way from the best fit to `end`, or None."""
        best = self.reference.fit().values["mu"]
        return self.reference.crossing(lambda mu: self.reference.statistic(mu=mu) - size, best, end)

    @cached_property
    def span(self):
        """Of a scan."""
        low, high = self.mu.limits
        if not self.described.grows:
            return low, high
        ends = self.reach(7, low), self.reach(7, high)
        return low if ends[0] is None else ends[0], high if ends[1] is None else ends[1]

    @cached_property
    def near(self):
        """A value of mu that the data neither like nor reject."""
        found = (self.reach(1.0, end) for end in reversed(self.mu.limits))
        return next((mu for mu in found if mu is not None), sum(self.span) / 2)

    @cached_property
    def other(self):
        """A second parameter, and a range about its best fit."""
        smooth = [p for p in self.described.nuisances if not p.values]
        require(smooth)
        other = next((p for p in smooth if p.name == self.described.searched), smooth[0])
        centre = self.reference.fit().values[other.name]
        if other.name == self.described.searched:
            centre = self.held[other.name]
        low, high = (-math.inf, math.inf) if other.cyclic else other.limits
        ends = np.clip(centre + other.width * np.array([-0.8, 0.9]), low + 0.1 * other.width, high)
        if other.cyclic:
            ends = np.clip(ends, other.low, other.high)
        return other.name, *ends.tolist()
