"""The warnings that the intervals of a scan call for. Each names its remedy."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from profilefc.analysis.fields import Axis
from profilefc.construction.toys.importance import why_no_tilting
from profilefc.core.levels import alpha_of
from profilefc.questions.common.auditing import EDGE_LAMBDA
from profilefc.questions.common.tables import warn
from profilefc.questions.common.warnings import (
    HOW_TO_LIFT,
    LEAST_LAMBDA,
    warn_of_default_bounds,
    warn_of_held_auxiliary,
)
from profilefc.questions.curve.p_curve import PCurve, Pieces
from profilefc.questions.curve.readings import Edge


def warn_about(curve: PCurve, found: Mapping[str, Pieces]) -> None:
    scanner, name = curve.scanner, curve.data.parameter.name
    where = f"scan {scanner.name}"
    if curve.has_no_effect:
        warn(f"{where}: '{name}' has no effect on the prediction, so the whole range is accepted")
        return
    rejecting = {k: v for k, v in found.items() if not scanner.rejects_nothing(curve.method, k)}
    doubts = [*curve.doubts(rejecting), *((text, text) for text in _of_the_tail(curve))]
    for level, pieces in rejecting.items():
        for edge in itertools.chain(*pieces):
            doubts += [(f"{level} {edge.kind}", text) for text in _of_edge(curve, level, edge)]
        doubts += [(text, text) for text in _of_level(curve, level, pieces)]
    for topic, text in dict.fromkeys(doubts):
        warn(f"{where}: {text}", topic)
    _warn_of_held_auxiliary(curve, where)
    least = min(map(alpha_of, found))
    fits = [curve.trial(x).profiled for x in curve.knots if curve.read(x).p > least]
    best = scanner.experiment.profile(scanner.held)
    warn_of_default_bounds(where, curve.data.model, np.array([best, *fits]), name)


def warn_of_missing_limits(curve: PCurve, level: str) -> None:
    """Some of the expected limits lie past the last point."""
    spec, parameter, end = curve.scanner.spec, curve.data.parameter, curve.knots[-1]
    some = f"scan {curve.scanner.name}: some expected limits at {level} lie beyond"
    if end in parameter.default_bounds:
        warn(f"{some} {parameter.name} = {end:g}, which is only a default bound. {HOW_TO_LIFT}")
    elif spec.expected or not isinstance(spec.grid[parameter.name], Axis):
        warn(f"{some} the scanned range. Widen the grid, or leave out its ends")


def _warn_of_held_auxiliary(curve: PCurve, where: str) -> None:
    """It may matter to the expected limits even if it does not to the observed one."""
    scanner, data = curve.scanner, curve.data
    judged = [(scanner.experiment, data.lambda_at)]
    if scanner.typical and scanner.typical.asimov:
        judged.append((scanner.typical.asimov, data.typical_at))
    for experiment, lambda_at in judged:
        _, x = min((_off_the_edge(lambda_at(x)), x) for x in curve.knots)
        if warn_of_held_auxiliary(where, experiment, scanner.spec, scanner.statistic([x])):
            return


def _off_the_edge(lambda_data: float) -> tuple[bool, float]:
    return lambda_data <= LEAST_LAMBDA, abs(lambda_data - EDGE_LAMBDA)


def _of_the_tail(curve: PCurve) -> Iterator[str]:
    unreached = curve.throws and any(curve.row(x)["p_is_bound"] for x in curve.knots)
    wanted = curve.scanner.spec.importance == "auto" and unreached
    if wanted and (why := why_no_tilting(curve.data.model)):
        yield f"{why}, so p is only a bound where no toy reached the data. Throw more toys"


def _of_edge(curve: PCurve, level: str, edge: Edge) -> Iterator[str]:
    at = f"{curve.data.parameter.name} = {edge.x:g}"
    best = curve.scanner.experiment.profile(curve.scanner.within)[curve.data.index]
    # A half-life has no upper limit if the data fit best without any decays.
    if edge.kind == "open" and best != (np.inf if edge.x > curve.knots[0] else -np.inf):
        remedy = "Widen the grid"
        if not isinstance(curve.scanner.spec.grid[curve.data.parameter.name], Axis):
            remedy = "If λ has levelled off there, this side has no limit. Else give a wider grid"
        yield f"the {level} limit lies beyond the scanned range, past {at}. {remedy}"
    elif edge.kind == "default_bound":
        yield (
            f"the {level} interval runs into {at}, which is only a default bound and no limit. "
            f"{HOW_TO_LIFT}"
        )
    elif edge.kind == "cut" and _is_cut(curve):
        yield (
            f"toys still accept {at} at {level}, where they stop because λ reaches wilks_above = "
            f"{curve.scanner.wilks_above:g}. That is no limit: raise wilks_above to find it"
        )


def _is_cut(curve: PCurve) -> bool:
    return any(row["lambda_data"] >= curve.scanner.wilks_above for row in curve.rows.values())


def _of_level(curve: PCurve, level: str, pieces: Pieces) -> Iterator[str]:
    scanner, alpha = curve.scanner, alpha_of(level)
    key = scanner.p_column
    accepted = [row for row in map(curve.row, curve.knots) if row[key] > alpha]
    kinds = {edge.kind for edge in itertools.chain(*pieces)}
    if not pieces and not scanner.spec.within:
        yield f"no value on the grid is accepted at {level}. Move the grid, or leave out its ends"
    if any(row[f"{key}_is_bound"] for row in accepted):
        remedy = "" if why_no_tilting(curve.data.model) else ", or set importance: auto"
        yield (
            f"too few toys to reject a point at {level}, so the interval is too wide. "
            f"Throw more toys{remedy}"
        )
    asymptotic = [row for row in accepted if row["source"] == "wilks"]
    unexplained = "asymptotic" in kinds or ("cut" in kinds and not _is_cut(curve))
    if curve.method != "wilks" and (asymptotic or unexplained):
        why = "λ is past wilks_above. Raise that"
        if not _is_cut(curve) or any(r["lambda_data"] < scanner.wilks_above for r in asymptotic):
            why = "too few background toys reach the data. Throw more"
        yield f"the {level} interval rests on asymptotic values in places: {why}"
