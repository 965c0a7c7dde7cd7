from dataclasses import replace

import pytest

from graftlab.lab.tables import ResultTable
from graftlab.results.compare import compare
from tests.report.records import result, run, saved
from tests.support import graftlab

LATE = ("the sender was stalled",)
CONGESTED = (13.9, 35.1)
TCP = dict.fromkeys(
    (
        *("sent", "expected", "received", "loss_pct", "duplicates", "reordered", "outage_ms"),
        *("delay_mean_ms", "delay_min_ms", "delay_p50_ms", "delay_p99_ms", "delay_max_ms"),
    )
)


def finding(before, after):
    (found,) = compare(*(result(*s) if isinstance(s, list) else result(s) for s in (before, after)))
    return found


def seeded(*medians, first=1):
    return [run(median, seed=seed) for seed, median in enumerate(medians, first)]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (run(), run(0.52 + 4 * 0.015, delay_max_ms=40.0, delay_p99_ms=0.9, delay_mean_ms=0.8)),
        (run(*CONGESTED), run(13.96, 34.7)),
        (run(*CONGESTED, seconds=60), run(13.9, 33.9, seconds=1, delay_mean_ms=13.2)),
        (run(loss=5, reason="loss"), run(loss=6.5, reason="loss", seconds=1)),
        (run(), run(0.75, seed=2)),  # another phase puts the stream behind another's packets
        (run(**TCP, links=()), run(**TCP, links=(), throughput_mbps=28.5)),
        (seeded(0.5, 0.5, 0.5), seeded(0.5, 1.2, 0.6)),  # past the floor, within the interval
    ],
)
def test_noise_is_no_change(before, after):
    assert finding(before, after).verdict == finding(after, before).verdict == "same"


@pytest.mark.parametrize(
    ("before", "after", "said"),
    [
        (run(), run(1.52, delay_min_ms=1.5), "median delay went from 0.520 to 1.520 ms (+1.000 ms"),
        (run(*CONGESTED), run(14.9, 35.1, delay_min_ms=1.5), "13.900 to 14.900 ms"),
        (run(*CONGESTED, seconds=60), run(14.9, 35.0, delay_min_ms=1.5), "13.900 to 14.900 ms"),
        (run(*CONGESTED), run(14.9, 35.1, delay_min_ms=1.5, seed=2), "13.900 to 14.900 ms"),
        (run(80, delay_min_ms=79.98), run(81, delay_min_ms=80.98), "80.000 to 81.000 ms"),
        (run(*CONGESTED), run(7.2, 35.2), "(-6.700 ms"),
        (run(*CONGESTED), run(13.9, 37), "loss went from 35.100 to 37.000 % (+1.900 points"),
        (run(), run(loss=0.5, reason="loss"), "loss went from 0.000 to 0.500 %"),
        (run(), run(duplicates=2514), "duplicates went from 0.000 to 10.000 %"),
        (run(**TCP, links=()), run(**TCP, links=(), throughput_mbps=20.0), "throughput went"),
        (seeded(0.6, 2.0, 4.0), seeded(1.6, 3.0, 5.0), "(+1.000 ms"),  # only pairing shows it
        (run(), run(receivers=()), "missing receivers: flow1: s → r"),
    ],
)
def test_a_change_is_named(before, after, said):
    found = finding(before, after)
    assert found.verdict == finding(after, before).verdict == "changed"
    assert any(said in reason for reason in found.reasons), found.reasons


def test_a_change_at_one_receiver_of_many_is_found():
    (first,) = run().receivers
    others = [replace(first, receiver=name) for name in "abc"]
    slower = replace(first, figures=run(1.52, delay_min_ms=1.5).figures)
    (reason,) = finding(run(receivers=(first, *others)), run(receivers=(slower, *others))).reasons
    assert reason.endswith("at flow1: s → r")


def test_a_disturbed_row_is_inconclusive_for_timing():
    found = finding(run(*CONGESTED), run(16, 31, disturbances=LATE))
    assert found.verdict == "inconclusive"
    assert "the second was disturbed" in found.reasons[0]


def test_a_disturbed_row_still_shows_a_broken_path():
    found = finding(run(), run(loss=100, reason="lsp-down", disturbances=LATE))
    assert found.verdict == "changed"
    assert "loss outside queues went from 0.000 to 100.000 %" in found.reasons[0]


def test_the_calm_repeats_of_a_row_decide():
    spoilt = run(9, seed=3, disturbances=LATE)
    assert finding(seeded(0.52, 0.52, 0.52), [*seeded(0.53, 0.52), spoilt]).verdict == "same"
    assert finding(seeded(0.52, 0.52, 0.52), [*seeded(1.53, 1.52), spoilt]).verdict == "changed"


def test_the_command_exits_1_only_for_a_change(tmp_path):
    before = saved(tmp_path / "a", run(), run(case="[gone]"))
    noisy = saved(tmp_path / "b", run(seconds=5), run(9, case="[gone]", disturbances=LATE))
    done = graftlab("compare", before, noisy)
    assert "Rows: 1 same, 1 inconclusive" in done.stdout
    assert "duration: 10 s before, 5 s now" in done.stderr

    done = graftlab("compare", before, saved(tmp_path / "c", run(), run(case="fresh")), status=1)
    assert "[gone]: changed: the row is missing" in done.stdout
    assert "fresh: changed: the row is new" in done.stdout
    assert "no result folder" in graftlab("compare", before, tmp_path, status=2).stderr


@pytest.mark.parametrize(("sheet", "reason"), [("events", "link-down"), ("moves", "in-handover")])
def test_a_repair_that_the_host_held_up_is_no_change(sheet, reason):
    changing = {"reason": reason, "findings": (ResultTable(sheet, (), ()),)}
    quick = run(loss=0.5, **changing)
    assert finding(quick, run(loss=5, disturbances=LATE, **changing)).verdict == "inconclusive"
    assert finding(quick, run(loss=5, **changing)).verdict == "changed"
