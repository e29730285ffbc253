"""Every kind of question behind the same calls, for the workflow and the Python interface alike."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from profilefc.catalogue.questions import FORMS
from profilefc.construction.experiment import Experiment
from profilefc.construction.trial import Trial, throws_auxiliary
from profilefc.core.errors import at_each
from profilefc.core.family import MAIN, Models
from profilefc.questions.common.auditing import Audited
from profilefc.questions.question import Calculation, Question, Tables, with_held

# Keys that summary.json has whatever was asked.
ALWAYS_SUMMARISED = (
    "intervals interval_details cls_limits jumps contours_reaching_edge expected_limits "
    "expected_limit_errors unconstrained_intervals methods tests coverage"
)


def check(models: Models, name: str, spec: Question) -> None:
    """Refuse a question that makes no sense for its model, or name each for which it makes none."""

    def check_member(member: str) -> None:
        model = models.member(member)
        FORMS[spec.form].calculation.check(model, with_held(spec, model, model.start))

    if members := spec.members(name):
        at_each(members, check_member)
    else:
        check_member(MAIN)


def calculation(experiment: Experiment, name: str, spec: Question, seed: int) -> Calculation[Any]:
    """With parameters held at numbers, fits start from the best fit that holds them.

    So the answer needs no search in those parameters.
    """
    if spec.members(name):  # each has its own parameters, and its own best fit
        return FORMS[spec.form].calculation(experiment, name, spec, seed)
    model, known = experiment.model, experiment.known
    held = with_held(spec, model, experiment.near)
    if spec.holds_numbers and experiment.is_real:
        first = Experiment(model, model.start, known=known, label="data, from the start")
        experiment = Experiment(model, first.profile(held.held), known=known)
    return FORMS[spec.form].calculation(experiment, name, held, seed)


def audit(asked: Calculation[Any], trials: Sequence[Trial]) -> Audited:
    """All of the question's audits, in one go."""
    found = (each.carry_out(asked.experiment, asked.name) for each in asked.audits(trials))
    return sum(found, Audited())


def labelled(asked: Calculation[Any], tables: Tables, audited: Audited | None = None) -> Tables:
    """The same tables, saying what was asked, of what data, and what the audits found."""
    result, refits = {}, audited and audited.refits(asked.name)._asdict()
    model = asked.experiment.model
    auxiliary = (
        ("thrown" if throws_auxiliary(model, asked.spec) else "fixed")
        if model.constraints
        else None
    )
    for folder, table in tables.items():
        own = table.reset_index(drop=True)
        if model.asimov:
            own = pd.concat([own, pd.Series(True, own.index, name="asimov_data")], axis=1)
        own.attrs = {"question": asked.spec.model_dump(), "refits": refits} | table.attrs
        own.attrs["auxiliary"] = auxiliary
        result[folder] = own
    return result


def summaries(found: Mapping[str, Tables]) -> dict[str, dict[str, Any]]:
    """What summary.json says of all tables, which are given by folder and name."""
    result: dict[str, dict[str, Any]] = {key: {} for key in ALWAYS_SUMMARISED.split()}
    for form in FORMS.values():
        for name in found.get(form.tables[0], {}):
            if all(name in found.get(folder, {}) for folder in form.tables):
                tables = {folder: found[folder][name] for folder in form.tables}
                for key, value in form.calculation.summarise(tables).items():
                    result.setdefault(key, {})[name] = value
    return result
