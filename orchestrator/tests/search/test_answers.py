"""What a folder's trials are taken to mean."""

from dataclasses import replace

import pytest

from graftlab.api.results import Result
from graftlab.errors import SpecError
from graftlab.results.compare import compare
from graftlab.results.reference import store_reference
from graftlab.results.result import read_result
from graftlab.results.tables import notes, tables
from graftlab.spec.model.search import Search
from tests.search.records import KEY, searched, unfinished, up_to


def row_of(result):
    (row,) = Result(result).search.to_dict("records")
    assert row["note"] in " ".join(notes(result)).replace("only: ", "")
    return row


def test_a_plain_answer_has_no_remark_and_its_failed_trials_are_no_misses():
    result = up_to(142)
    row = row_of(result)
    assert list(row)[:4] == ["case", "key", "best", "best_si"]
    assert (row["key"], row["best"], row["best_si"], row["fails_at_si"]) == (KEY, "142", 142, 143)
    assert (row["outcome"], row["contradicted"], row["note"]) == ("found", "no", "")
    summary = Result(result).summary
    assert list(summary["passed"] == "yes") == list(summary[f"{KEY}_si"] <= 142)
    assert Result(result).passed


def test_the_other_tables_show_the_two_trials_at_the_limit():
    answers, trials, *_ = tables(up_to(142))
    assert answers.lines[0].cells[:3] == ("only", "142", "143")
    assert [line.cells[1] for line in trials.lines if line.kind != "aside"] == ["142", "143"]


@pytest.mark.parametrize(
    ("limit", "outcome", "note"),
    [
        (500, "top of range", "200 is the top end of the range"),
        (100, "bottom of range", "100 is the bottom end of the range"),
        (99, "none passed", "No value met `expect`. At 100, the bottom end of the range, loss is"),
    ],
)
def test_an_end_of_the_range_is_named_and_only_no_pass_at_all_fails(limit, outcome, note):
    result = up_to(limit)
    row = row_of(result)
    assert (row["outcome"], row["note"][: len(note)]) == (outcome, note)
    assert bool(result.misses) == (limit == 99)


@pytest.mark.parametrize(
    ("passes", "best", "cause"),
    [
        (lambda size, _: size >= 150, "200", "100 failed although 200 passed"),
        (lambda size, _: 120 <= size <= 170, "170", "100 failed although 170 passed"),
        (lambda size, _: size != 150, "200", "150 failed although 200 passed"),
        (lambda size, _: size <= 150 and size != 149, "150", "149 failed although 150 passed"),
        (lambda size, repeat: size <= 140 + repeat, "141", "142 passed in only 1 of 2 repeats"),
    ],
)
def test_trials_that_no_threshold_explains_are_reported(passes, best, cause):
    row = row_of(searched(passes, repeat=2))
    assert (row["best"], row["contradicted"]) == (best, "yes")
    assert row["note"].endswith(f"The trials contradict each other: {cause}.")


def test_a_disturbed_trial_marks_the_answer():
    result = up_to(142, clock="real")
    late = replace(result.runs[-1], disturbances=("the sender was late",))
    row = row_of(replace(result, runs=(*result.runs[:-1], late)))
    assert row["fidelity"] == "disturbed"
    assert row["note"].startswith("The host disturbed the trials at 200,")


def test_a_pass_that_the_plan_does_not_expect_is_questioned():
    assert "predicts 4 % loss" in row_of(up_to(142, predicted_loss_pct=4.0))["note"]


def test_an_unfinished_search_gives_no_answer():
    result = unfinished(up_to(142))
    assert [each.best for each in result.answers] == [None]
    assert row_of(result)["outcome"] == "unfinished"


@pytest.mark.parametrize(
    ("after", "verdict"),
    [
        (lambda: up_to(142), "same"),
        (lambda: up_to(143), "changed"),
        (lambda: up_to(99), "changed"),
        (lambda: up_to(142, search=Search(KEY, "46", "1500", "50")), "same"),
        (lambda: up_to(143, clock="real"), "inconclusive"),
        (lambda: up_to(150, clock="real"), "changed"),
        (lambda: up_to(150, clock="real", disturbances=("late",)), "inconclusive"),
        (lambda: unfinished(up_to(142)), "inconclusive"),
    ],
)
def test_compare_judges_the_answers_and_not_which_values_were_tried(after, verdict):
    answer, *trials = compare(up_to(142), after())
    assert (answer.row, answer.verdict) == ("only", verdict)
    assert {each.verdict for each in trials} <= {"same"}


def test_compare_still_holds_virtual_trials_to_equality():
    answer, *trials = compare(up_to(142), up_to(142, delay_max_ms=9.0))
    assert (answer.verdict, {each.verdict for each in trials}) == ("same", {"changed"})


def test_a_reference_keeps_the_verdicts_but_not_the_specs_path(tmp_path):
    store_reference(up_to(142), tmp_path / "reference")
    (answer,) = read_result(tmp_path / "reference").answers
    assert (answer.best.value, answer.failed.reason) == ("142", "loss is 1 %")
    assert not any("/home/me" in path.read_text() for path in tmp_path.glob("**/*.*"))
    with pytest.raises(SpecError, match="no value of"):
        store_reference(up_to(99), tmp_path / "reference")
