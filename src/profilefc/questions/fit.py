"""The fit as a review asks for it: correlations, and yields and spectra before and after it."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from profilefc.construction.trial import ToySupply, Trial
from profilefc.core.model import Model, Spectra
from profilefc.questions.common.pulls import fit_columns, measurements
from profilefc.questions.common.tables import warn
from profilefc.questions.question import Calculation, Question, Share, Tables
from profilefc.support.arrays import Floats

TOTAL = "total"


class Fit(Question):
    @property
    def toys_in_all(self) -> int:
        return 0


class FitTables(NamedTuple):
    fits: pd.DataFrame
    yields: pd.DataFrame
    fitted_spectra: pd.DataFrame


class FitReport(Calculation[Fit]):
    @staticmethod
    def check(model: Model, spec: Fit) -> None:
        """Every model has a fit."""

    def profile(self, share: Share) -> None:
        self.experiment.fit(self.spec.held)

    def plan(self) -> Iterator[Trial]:
        return iter(())

    def evaluate(self, trials: Iterable[Trial], supply: ToySupply) -> FitTables:
        model, held = self.experiment.model, self.spec.held
        values = self.experiment.profile(held)
        covariance = model.covariance(model.observed, values, held)
        errors = np.diag(covariance) ** 0.5
        settled = {*model.derived, *model.tied_by(held)}
        lacking = [
            own.name
            for own, error in zip(model.parameters, errors, strict=True)
            if np.isnan(error) and not (own.is_discrete or held.fixes(own) or own.name in settled)
        ]
        if lacking:
            others = f" and {len(lacking) - 1} more have" if len(lacking) > 1 else " has"
            warn(
                f"fit {self.name}: '{lacking[0]}'{others} no parabolic error, being on a bound or "
                "not measured, so the yields' errors may be too small. Widen the bound, constrain "
                "the parameter, or name it under `hold`"
            )
        fits = pd.DataFrame(fit_columns(model, values, errors))
        fits["covariance"] = list(covariance)
        fits["correlation"] = list(covariance / np.outer(errors, errors))
        fits.attrs["cost"] = self.experiment.cost(held)
        stages = {"prefit": self._before(), "postfit": (values, covariance)}
        found = {
            stage: _predicted(model, *each, stage == "postfit") for stage, each in stages.items()
        }
        spectra = [bins.assign(stage=stage) for stage, (bins, _) in found.items()]
        columns = {
            stage + end: sums[key]
            for stage, (_, sums) in found.items()
            for key, end in (("value", ""), ("error", "_err"))
        }
        yields = pd.DataFrame(columns | {"observed": found["postfit"][1]["observed"]}).reset_index()
        is_absent = (yields[["prefit", "postfit"]] == 0).all(axis=1) & (yields["sample"] != TOTAL)
        return FitTables(fits, yields[~is_absent], pd.concat(spectra))

    def _before(self) -> tuple[Floats, Floats]:
        """Constrained parameters as they were measured, and the others at their starts."""
        model, (centres, widths) = self.experiment.model, measurements(self.experiment.model)
        correlation = np.eye(len(widths))
        for index, parameter in enumerate(model.parameters):
            for name, value in parameter.constraint.correlations if parameter.constraint else ():
                correlation[index, model.index(name)] = value
            if self.spec.held.fixes(parameter):
                widths[index] = np.nan
        low, high = np.array([(p.low, p.high) for p in model.parameters]).T
        point = np.where(np.isnan(centres), model.start, np.clip(centres, low, high))
        return model.nearest(self.spec.held, point), correlation * np.outer(widths, widths)

    @staticmethod
    def summarise(tables: Tables) -> dict[str, Any]:
        fit = tables["fits"].set_index("parameter")
        found = {"values": fit["value"].to_dict(), "errors": fit["error"].to_dict()}
        return {"fits": found | {"yields": tables["yields"].to_dict("records")}}


def _gain(spectra: Spectra) -> Floats:
    """How far a covariance's systematics follow the residuals, against the counts' own variance."""
    counts, means = spectra.observed, np.maximum(spectra.expected, np.finfo(float).tiny)
    variances = np.where(counts > 0, 3 * counts * means / (means + 2 * counts), means / 2)  # CNP's
    assert spectra.covariance is not None
    return spectra.covariance @ np.linalg.pinv(
        spectra.covariance + np.diag(variances), hermitian=True
    )


def _pulled(spectra: Spectra, gain: Floats) -> Spectra:
    """With those systematics fitted too, as pulls would be. The samples share the change."""
    assert spectra.covariance is not None
    expected = spectra.expected + gain @ (spectra.observed - spectra.expected)
    factors = np.divide(
        expected, spectra.expected, np.ones(len(expected)), where=spectra.expected != 0
    )
    return spectra._replace(
        expected=expected,
        samples={name: factors * share for name, share in spectra.samples.items()},
        covariance=spectra.covariance - gain @ spectra.covariance,
    )


def _predicted(
    model: Model, point: Floats, covariance: Floats, has_seen_data: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The bins, and their sums by channel and sample, with errors.

    Each parameter is moved by ± its error, and those moves are added with their correlations.
    """
    spectra = model.spectra(point)
    channels = list(dict.fromkeys(spectra.channel))
    samples = [*(f"{name} (sample)" if name == TOTAL else name for name in spectra.samples), TOTAL]
    gain = _gain(spectra) if has_seen_data and spectra.covariance is not None else None

    def predicted(at: Floats) -> Spectra:
        return model.spectra(at) if gain is None else _pulled(model.spectra(at), gain)

    spectra = predicted(point)
    members = np.equal.outer(np.array(spectra.channel, object), np.array(channels, object)) * 1.0

    def numbers(own: Spectra) -> Floats:
        contents = np.array([*own.samples.values(), own.expected])
        return np.append(own.expected, (contents @ members).T)

    errors, centre, size = np.diag(covariance) ** 0.5, numbers(spectra), len(spectra.expected)
    moved = np.flatnonzero(errors > 0) if size else np.empty(0, int)
    slopes = np.zeros((len(moved), len(centre)))
    for row, index in enumerate(moved):
        own, ends = model.parameters[index], np.tile(point, (2, 1))
        ends[:, index] += [-errors[index], errors[index]]
        if not own.periodic:
            ends[:, index] = ends[:, index].clip(own.low, own.high)
        below, above = (numbers(predicted(end)) for end in ends)
        slopes[row] = (above - below) / np.ptp(ends[:, index])
    variances = np.sum(slopes * (covariance[np.ix_(moved, moved)] @ slopes), axis=0)
    totals = slice(size + len(samples) - 1, None, len(samples))
    if spectra.covariance is not None:
        variances[:size] += spectra.covariance.diagonal()
        variances[totals] += np.diag(members.T @ spectra.covariance @ members)
    errors, observed = np.sqrt(np.maximum(variances, 0.0)), np.full(len(centre), np.nan)
    observed[totals] = spectra.observed @ members
    sums = pd.DataFrame(
        {"value": centre[size:], "error": errors[size:], "observed": observed[size:]},
        pd.MultiIndex.from_product([channels, samples], names=["channel", "sample"]),
    )
    return pd.DataFrame(spectra.columns() | {"expected_err": errors[:size]}), sums
