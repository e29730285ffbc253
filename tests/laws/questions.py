"""Each question: how it is asked, its right answer, and its answer from toys beside the formulas'.

All three are dictionaries of figures, in the experiment's natural units.
"""

import math

import numpy as np
from scipy import special, stats

import profilefc as pfc
from laws.described.base import require
from laws.described.bins import Bins
from laws.described.noise import Gaussian, Poisson
from laws.figures import Accepted, Cls, Error, Lambda, Limit, Measured, Separation, Share

LEVEL, ALPHA = "90%", 0.1
CRITICAL = stats.chi2.isf(ALPHA, 1)
WILKS = {"method": "wilks", "levels": [LEVEL]}
LADDER = (0.3, 0.6, 0.9)
CLEAR = 3.0  # errors between a hypothesis and a bound, for Wilks' theorem to hold


class Question:
    """`form` is its key in the catalogue, and `function` its name in profilefc."""

    form = function = None

    def ask(self, written):
        raise NotImplementedError

    def truth(self, subject):
        return {}

    def by_toys_and_formulas(self, written):
        """Two answers that agree in large samples."""
        return {}, {}

    def __repr__(self):
        return type(self).__name__


def _share(rows, column="p"):
    """Where no toy reached the data, p is given as one toy's."""
    reached = np.where(rows[f"{column}_is_bound"], 0.0, rows[column])
    return Share(reached, np.where(rows["n_toys"], rows["n_toys"] - rows["n_failed"], np.inf))


def _is_clear_of_bounds(subject, mu):
    width = abs(subject.near - subject.reference.fit().values["mu"])
    return (mu - subject.mu.low > CLEAR * width) & (subject.mu.high - mu > CLEAR * width)


class BestFit(Question):
    function = "best_fit"

    def values_and_errors(self, written):
        return written.best_fit["value"], written.best_fit["error"]

    def ask(self, written):
        values, errors = self.values_and_errors(written)
        reference, fitted = written.subject.reference, written.point(values)
        reference.consider(fitted)
        figures = {"λ of the best fit": Lambda(reference.statistic(**fitted))}
        if written.described.is_large and not written.style.through:
            is_inside = _is_clear_of_bounds(written.subject, fitted["mu"])
            error = written.natural("mu", errors[written.name("mu")])
            figures["error"] = Error(error if is_inside else math.nan)
        return figures

    def truth(self, subject):
        best = subject.reference.fit().values["mu"]
        figures = {"λ of the best fit": Lambda(0.0)}
        if subject.described.is_large and _is_clear_of_bounds(subject, best):
            step = 0.2 * abs(subject.near - best)  # the curvature of the profile, at its minimum
            rise = np.mean([subject.reference.statistic(mu=best + way * step) for way in (-1, 1)])
            figures["error"] = Error(step / math.sqrt(rise))
        return figures


class Fit(BestFit):
    form = function = "fit"

    def values_and_errors(self, written):
        fit = written.ask(pfc.fit)
        return fit.values, fit.errors


class Impacts(Question):
    """With a nuisance held one error up, mu moves to where it then fits best."""

    form = function = "impacts"

    def ask(self, written):
        require(not written.described.searched)
        subject, mu = written.subject, written.name("mu")
        other, fit = written.name(subject.other[0]), written.ask(pfc.fit)
        moved = float(written.natural(other, fit.values[other] + fit.errors[other]))
        require(moved < subject.described.declared(other).high)
        shift = written.ask(pfc.impacts, mu).table["up"][other]
        shifted = float(written.natural("mu", fit.values[mu] + shift))
        found, least = (subject.reference.fit(**{other: moved}, **k) for k in ({"mu": shifted}, {}))
        return {"λ of the shifted mu": Lambda(found.cost - least.cost)}

    def truth(self, subject):
        return {"λ of the shifted mu": Lambda(0.0)}


class ToyStudy(Question):
    form = function = "toy_study"

    def ask(self, written):
        at, mu = written.at(mu=written.subject.near, **written.subject.held), written.name("mu")
        table = written.ask(pfc.toy_study, at, toys=written.toys // 4).table
        shares = [np.mean(table[f"fitted:{mu}"] > at[mu]), np.mean(table["lambda"] > 1.1)]
        return {"the shares that fit too high, and with λ above 1.1,": Share(shares, len(table))}

    def by_toys_and_formulas(self, written):
        require(_is_clear_of_bounds(written.subject, written.subject.near))
        found = written.answer(self)
        return found, dict.fromkeys(found, Share([0.5, stats.chi2.sf(1.1, 1)]))


class Test(Question):
    form, function = "test", "hypothesis_test"

    def rows(self, written, **settings):
        for name, mu in (("none", 0.0), ("some", written.subject.near)):
            yield name, written.ask(pfc.hypothesis_test, written.at(mu=mu), **settings)

    def ask(self, written):
        rows = self.rows(written, method="wilks")
        return {f"λ of {name}": Lambda(row["lambda_data"]) for name, row in rows}

    def truth(self, subject):
        statistic = subject.reference.statistic
        return {
            "λ of none": Lambda(statistic(mu=0.0)),
            "λ of some": Lambda(statistic(mu=subject.near)),
        }

    def by_toys_and_formulas(self, written):
        """The significance of a discovery is √q₀, and a deficit has none."""
        none, z = written.at(mu=0.0), math.sqrt(written.subject.reference.q_zero())
        toys = written.ask(pfc.hypothesis_test, none, toys=2 * written.toys)
        formula = written.ask(pfc.hypothesis_test, none, method="wilks")
        found = {"asymptotic q₀": Lambda(formula["significance_one_sided"] ** 2)}
        if not toys["p_is_bound"]:
            found["discovery p"] = Share(
                special.ndtr(-toys["significance_one_sided"]), toys["n_toys"]
            )
        return found, {"asymptotic q₀": Lambda(z**2), "discovery p": Share(special.ndtr(-z))}


class EitherOr(Question):
    form, function = "test", "hypothesis_test"

    def values(self, subject):
        return sorted({0.0, subject.near, subject.span[1]})

    def ask(self, written):
        values = [float(written.value("mu", each)) for each in self.values(written.subject)]
        row = written.ask(
            pfc.hypothesis_test, {written.name("mu"): {"values": values}}, method="wilks"
        )
        return {"λ": Lambda(row["lambda_data"])}

    def truth(self, subject):
        return {"λ": Lambda(min(subject.reference.statistic(mu=mu) for mu in self.values(subject)))}


class TestByToys(Test):
    def ask(self, written):
        """On a bound half the toys have λ = 0, so within a fit's precision of that, p jumps."""
        rows = self.rows(written, toys=written.toys)
        return {f"p of {n}": _share(row) for n, row in rows if not 0 < row["lambda_data"] < 1e-3}

    truth, by_toys_and_formulas = Question.truth, Question.by_toys_and_formulas


class Sensitivity(Question):
    """Of no signal, against the true mu. Every other parameter's truth is stated."""

    form = function = "sensitivity"

    def truths(self, subject):
        require(subject.described.grows and not subject.described.searched)
        top = min(3 * subject.mu.width, 0.9 * subject.mu.limits[1])
        return [top / 2, top]

    def table(self, written, **settings):
        require(written.described.is_light and written.style.traced)
        described, mus = written.described, self.truths(written.subject)
        at = {p.name: p.start for p in written.model.parameters if p.name != "raw"}
        at |= written.at(**{p.name: described.truth[p.name] for p in described.nuisances})
        at[written.name("mu")] = [float(written.value("mu", mu)) for mu in mus]
        settings |= {"experiments": max(written.toys // 4, 100), "one_sided": True}
        table = written.ask(pfc.sensitivity, written.at(mu=0.0), at, **settings).table
        require(not written.warned_of("hypothesis predicts none"))  # λ is then infinite
        return table

    def ask(self, written):
        require(written.has_asimov)
        table = self.table(written, method="wilks")
        return {"the Asimov significance": Separation(table["significance_asimov"])}

    def truth(self, subject):
        described, found = subject.described, []
        for mu in self.truths(subject):
            truth = {p.name: p.start for p in described.parameters} | {"mu": mu}
            truth |= {p.name: described.truth[p.name] for p in described.nuisances}
            mean = subject.reference.asimov(truth)
            found.append(math.sqrt(max(mean.fit(mu=0.0).cost - mean.cost(truth)[0], 0.0)))
        return {"the Asimov significance": Separation(found)}

    def by_toys_and_formulas(self, written):
        """The median and the upper end of the 1σ band. The lower end may be cut off at zero."""
        rows = self.table(written, toys=written.toys)
        found, errors = (np.stack(rows[key])[:, 2:4] for key in ("expected", "expected_err"))
        require(np.isfinite(errors).all())
        wanted = self.truth(written.subject)["the Asimov significance"].value[:, None] + [0, 1]
        return {"the band": Measured(found, errors)}, {"the band": Measured(wanted)}


class FarTail(Question):
    """`tails` has no function in Python. A test far from the data throws the same weighted toys."""

    form = "tails"

    def _row(self, written):
        subject = written.subject
        require(isinstance(written.described, Bins) and written.style.form != "cost")
        require(type(written.described.noise) in (Poisson, Gaussian))
        require(not written.described.searched and written.described.grows)
        require((far := subject.reach(7.0, subject.mu.limits[1])) is not None)
        return far, written.ask(pfc.hypothesis_test, written.at(mu=far), toys=600, importance=True)

    def ask(self, written):
        row = self._row(written)[1]
        return {"ln p": Measured(np.log(row["p"]), row["p_err"] / row["p"])}

    def by_toys_and_formulas(self, written):
        far, row = self._row(written)
        require(_is_clear_of_bounds(written.subject, far))
        found = Measured(np.log(row["p"]), row["p_err"] / row["p"])
        return {"ln p": found}, {"ln p": Measured(stats.chi2.logsf(row["lambda_data"], 1))}


class Curve(Question):
    form, function = "curve", "scan"

    def ask(self, written):
        span = written.subject.span
        grids = {"given range": written.axis("mu", *span, 6), "found range": written.name("mu")}
        figures = {}
        for name, grid in grids.items():
            pieces = written.ask(pfc.scan, grid, **WILKS).intervals[LEVEL]
            ends = [
                [
                    far if end is None else written.natural("mu", end)
                    for end, far in zip(piece, span, strict=True)
                ]
                for piece in pieces
            ]
            figures[f"the interval, of a {name},"] = Accepted(ends, span)
        return figures

    def truth(self, subject):
        if subject.described.grows:
            ends = [subject.reach(CRITICAL, end) for end in subject.span]
            pieces = [
                [far if end is None else end for end, far in zip(ends, subject.span, strict=True)]
            ]
        else:
            mu = np.linspace(*subject.span, 20_001)
            inside = subject.reference.cost({"mu": mu}) - subject.reference.fit().cost < CRITICAL
            turns = np.flatnonzero(np.diff(np.r_[False, inside, False]))
            pieces = mu[np.minimum(turns, len(mu) - 1)].reshape(-1, 2).tolist()
        accepted = Accepted(pieces, subject.span)
        return {f"the interval, of a {name} range,": accepted for name in ("given", "found")}

    def by_toys_and_formulas(self, written):
        subject = written.subject
        edge = subject.reach(CRITICAL, subject.span[1])
        require(edge is not None and _is_clear_of_bounds(subject, edge))
        grid = written.axis("mu", *subject.span, 5)
        result = written.ask(pfc.scan, grid, levels=[LEVEL], refine=[], toys=written.toys)
        row = result.tables["intervals"].iloc[-1]
        found = Measured(*written.natural("mu", [row["high"], row["high_err"]]))
        return {"the upper end": found}, {"the upper end": Measured(edge)}


def _crossing(subject, excess):
    found = subject.reference.crossing(excess, 0.0, subject.mu.limits[1])
    return math.nan if found is None else found


def _cls_limit(subject, **held):
    return _crossing(subject, lambda mu: ALPHA - subject.reference.cls(mu, **held))


def _expected_limit(subject, sigmas, **held):
    apart = sigmas - special.ndtri(ALPHA * special.ndtr(sigmas))
    return _crossing(subject, lambda mu: subject.reference.separation(mu, **held) - apart)


def _require_limits(written, many=False):
    """They lie well inside the range, and the background that they expect is well defined."""
    subject = written.subject
    # Many limits need many sets of Asimov data, and to throw each takes seconds.
    require(not (many and written.has_thrown_asimov) or subject.described.is_light)
    require(subject.described.grows and subject.mu.limits[1] > 8 * subject.mu.width + subject.near)
    # Where only a signal explains an event, a card fits its pulls to Combine's floor under yields.
    is_card = any("card" in form for form in written.forms)
    require(not is_card or subject.reference.statistic(mu=0.0) < 50)


class ClsCurve(Question):
    form, function = "curve", "scan"

    def ask(self, written):
        _require_limits(written)
        hold = written.at(**written.subject.held)
        result = written.ask(pfc.scan, written.name("mu"), statistic="cls", hold=hold, **WILKS)
        (_, observed), *_ = result.intervals[LEVEL] or [(None, None)]
        band = result.expected_limits[LEVEL]
        return {
            "the limit": Limit(written.natural("mu", observed)),
            "the expected limits": Limit(written.natural("mu", band[1:4])),
        }

    def truth(self, subject):
        band = [_expected_limit(subject, sigmas, **subject.held) for sigmas in (-1, 0, 1)]
        return {
            "the limit": Limit(_cls_limit(subject, **subject.held)),
            "the expected limits": Limit(band),
        }

    def by_toys_and_formulas(self, written):
        truth = self.truth(written.subject)
        grid = written.axis("mu", 0.0, 1.5 * max(each.value.max() for each in truth.values()), 5)
        settings = {"levels": [LEVEL], "refine": [], "toys": written.toys}
        tables = written.ask(pfc.scan, grid, statistic="cls", **settings).tables
        row, band = tables["intervals"].iloc[0], tables["expected"].iloc[1:4]
        found = {
            "the limit": Measured(*written.natural("mu", [row["high"], row["high_err"]])),
            "the expected limits": Measured(
                *written.natural("mu", [band["limit"], band["limit_err"]])
            ),
        }
        return found, {name: Measured(each.value) for name, each in truth.items()}


class Map(Question):
    form, function = "map", "scan"

    def points(self, subject):
        """mu is spaced logarithmically, so that its square root has the same points."""
        other, *ends = subject.other
        top = max(subject.span[1], subject.mu.width)
        return other, np.geomspace(top / 9, top, 3), np.linspace(*ends, 3)

    def table(self, written, **settings):
        require(written.style.through != "sine")
        other, mus, others = self.points(written.subject)
        grid = written.axis("mu", mus[0], mus[-1], 3, "log") | written.axis(other, *others[::2], 3)
        table = written.ask(pfc.scan, grid, **settings).table
        is_listed = np.ones(len(table), dtype=bool)
        for name, values in (("mu", mus), (other, others)):
            found = written.natural(name, table[written.name(name)])
            is_listed &= (abs(found[:, None] - values) < 1e-6 * np.ptp(values)).any(axis=1)
        return table[is_listed].sort_values([written.name("mu"), written.name(other)])

    def ask(self, written):
        return {"λ": Lambda(self.table(written, **WILKS)["lambda_data"])}

    def each_point(self, subject, function):
        other, mus, others = self.points(subject)
        return [function(mu=mu, **{other: value}) for mu in mus for value in others]

    def truth(self, subject):
        return {"λ": Lambda(self.each_point(subject, subject.reference.statistic))}

    def by_toys_and_formulas(self, written):
        table = self.table(written, toys=written.toys // 2)
        mus = written.natural("mu", table[written.name("mu")])
        rows = table[_is_clear_of_bounds(written.subject, mus) & (table["source"] == "toys")]
        require(len(rows))
        return {"p": _share(rows)}, {"p": Share(stats.chi2.sf(rows["lambda_data"], 2))}


class ClsMap(Map):
    def ask(self, written):
        _require_limits(written, many=True)
        table = self.table(written, statistic="cls", strength=written.name("mu"), **WILKS)
        return {"CLs": Cls(table["cls"])}

    def truth(self, subject):
        return {"CLs": Cls(self.each_point(subject, subject.reference.cls))}

    by_toys_and_formulas = Question.by_toys_and_formulas


class Limits(Question):
    form = function = "limits"

    def result(self, written, **settings):
        _require_limits(written, many=True)
        other, *ends = written.subject.other
        against = {written.name(other): [float(written.value(other, end)) for end in ends]}
        return written.ask(pfc.limits, written.name("mu"), against, statistic="cls", **settings)

    def ask(self, written):
        result = self.result(written, points=5, **WILKS)
        return {
            "the limits": Limit(written.natural("mu", result.table["limit"])),
            "q₀": Lambda(result.tables["local_p"]["lambda_data"]),
        }

    def truth(self, subject):
        other, *ends = subject.other
        return {
            "the limits": Limit([_cls_limit(subject, **{other: end}) for end in ends]),
            "q₀": Lambda([subject.reference.q_zero(**{other: end}) for end in ends]),
        }


class Exclusion(Question):
    """The same model at two points, in a grid that tests mu = 1 in the model's own units."""

    form = function = "exclusion"

    def table(self, written, **settings):
        _require_limits(written, many=True)
        mu, hold = written.name("mu"), written.at(**written.subject.held)
        require(written.style.through != "sine" and written.model.parameter(mu).allows(1.0))

        def grid(model, **options):
            return pfc.exclusion({1: model, 2: model}, mu, hold=hold, **options)

        return written.ask(grid, **settings).table

    def ask(self, written):
        table = self.table(written, **WILKS)
        found = {
            "the limits": Limit(written.natural("mu", table["limit"])),
            "the expected limits": Limit(written.natural("mu", table["limit_expected"][1][1:4])),
        }
        is_natural = written.natural("mu", 1.0) == 1
        return found | ({"CLs": Cls(table["cls"])} if is_natural else {})

    def truth(self, subject):
        curve = ClsCurve().truth(subject)
        return {
            "the limits": Limit([curve["the limit"].value] * 2),
            "the expected limits": curve["the expected limits"],
            "CLs": Cls([subject.reference.cls(1.0, **subject.held)] * 2),
        }


class Goodness(Question):
    form, function = "goodness", "goodness_of_fit"

    def row(self, written, toys=None):
        require("cost" not in written.forms)
        return written.ask(
            pfc.goodness_of_fit,
            toys=toys or written.toys // (1 if written.described.is_light else 3),
        )

    def ask(self, written):
        row = self.row(written)
        # Statistics of different names need not agree, and nor do those of other pieces of events.
        pieces = written.style.pieces and not isinstance(written.described, Bins)
        return {f"p by {row['statistic']}" + " in pieces" * pieces: _share(row)}


class Coverage(Question):
    form = function = "coverage"

    def shares(self, written, method, experiments, **settings):
        at = written.at(mu=written.subject.near, **written.subject.held)
        settings |= {"method": method, "levels": list(LADDER), "experiments": experiments}
        table = written.ask(pfc.coverage, written.name("mu"), at=at, **settings)
        rows = table[table["method"] == method].sort_values("level")
        return Share(rows["coverage"], rows["n_experiments"])

    def ask(self, written):
        return {"Wilks' coverage": self.shares(written, "wilks", written.toys // 10)}


QUICK = (BestFit(), Test())
ALWAYS = (*QUICK, TestByToys())
IN_TURN = (
    *(Curve(), Impacts(), ClsCurve(), Goodness(), Map(), Fit()),
    *(Limits(), Coverage(), ClsMap(), FarTail(), ToyStudy(), Exclusion(), Sensitivity()),
    EitherOr(),
)
QUESTIONS = ALWAYS + IN_TURN
