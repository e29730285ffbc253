"""The closing lines fit a screen."""

import json

import pytest

from profilefc.pipeline.terminal.closing import closing_words
from profilefc.pipeline.terminal.screen import SHORTENED, Row, table_of
from profilefc.support import bundle

INTERVAL = "[0, 0.3604] and [0.7926, 1.088] and [1.82, 2] ± 0.008 from toys"


def rows(n_questions, n_each, value="[2.332, 2.487] ± 0.001 from toys"):
    return [
        Row(f"scan number_{question}", f"{level}sigma, profile", value)
        for question in range(n_questions)
        for level in range(1, n_each + 1)
    ]


def test_a_table_that_fits_is_shown_whole():
    assert len(table_of(rows(7, 5))) == 35
    assert SHORTENED not in table_of(rows(7, 5))


@pytest.mark.parametrize(("n_questions", "n_each"), [(1, 90), (4, 10), (30, 4), (200, 1)])
@pytest.mark.parametrize("value", ["0.3", INTERVAL, INTERVAL * 2])
def test_a_longer_one_is_cut_to_a_screen_and_says_so(n_questions, n_each, value):
    lines = table_of(rows(n_questions, n_each, value))
    assert 25 <= len(lines) <= 36
    assert max(map(len, lines)) <= 100
    assert lines[-1] == SHORTENED


def test_every_question_keeps_its_first_result_and_short_ones_share_a_line():
    fit = [Row("best fit", name, "0.83 ± 0.25") for name in "abc"]
    first, *scans, _ = (" ".join(line.split()) for line in table_of(fit + rows(30, 4)))
    assert first == "best fit a: 0.83 ± 0.25; b: 0.83 ± 0.25; c: 0.83 ± 0.25"
    assert scans == [f"{row.question} {row.quantity}: {row.value}" for row in rows(30, 1)]


def test_simulated_mean_data_get_no_goodness_of_fit():
    summary = json.loads((bundle.ROOT / "tests/fixtures/version1/summary.json").read_text())
    found = {"p": 0.7, "p_err": 0.01, "statistic": "Saturated deviance", "misfit": 170.5}
    summary["goodness_of_fit"] = {"best_fit": found}
    assert "goodness" in closing_words(summary)
    assert "goodness" not in closing_words(summary | {"data": "simulated"})
