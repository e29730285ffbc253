"""A quick draw, with a fixed seed. `make test-laws` draws far more."""

from dataclasses import replace

import pytest

import profilefc as pfc
from laws.battery import draws, examine
from laws.described.stacks import Stack
from laws.kinds import KINDS
from laws.questions import QUESTIONS
from profilefc.catalogue import kinds, questions


@pytest.mark.parametrize("name", draws(seed=1, count=20))
def test_a_drawn_model_obeys_every_law(name):
    verdict = examine(name)
    assert not verdict.failures, "\n".join(verdict.failures)
    assert len({law for law, _ in verdict.tally}) >= 6


def test_the_laws_notice_a_signal_that_is_five_per_cent_off(monkeypatch):
    write = Stack.write
    monkeypatch.setattr(
        Stack, "write", lambda own, style: write(replace(own, signal=1.05 * own.signal), style)
    )
    assert "--only templates:1 --law forms" in examine("templates:1", ["forms"]).failures[0]


def test_every_kind_is_listed():
    assert {kind.key for kind in KINDS.values()} | {"nova"} == set(kinds.KINDS)


def test_every_question_is_listed():
    assert {question.form for question in QUESTIONS} - {None} == set(questions.FORMS)
    assert {question.function for question in QUESTIONS} - {None} <= set(pfc.__all__)


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("custom:490318546", "minimum"),  # a peak in a cost of a million counts a bin
        ("custom:100799928", "units"),  # a throw that cannot be made at the default start
        ("custom:633887042", "paths"),  # the curvature of an untraced cost where mu is zero
        ("cnp:633887046", "units"),  # a start on a plateau, 10¹³ times the signal
        ("derived_cost:40060650", "minimum"),  # a well measured amplitude, far from its nodes
        ("covariance:633887067", "parametrisation"),  # a signal that goes as c⁴
        ("custom:512953175", "paths"),  # the slope of an untraced cost that holds a huge constant
        ("derived:484014589", "asimov"),  # a derived truth of zero, over an empty bin
    ],
)
def test_a_hard_model_obeys_its_law(name, law):
    verdict = examine(name, laws=[law])
    assert not verdict.failures and verdict.tally[law, "held"]
