"""`compare` and `nightly` hold two virtual runs of one seed to equality."""

import json
import os
from dataclasses import replace

import numpy as np
import pytest

from graftlab.lab.tables import ResultTable
from graftlab.measure.ledger.drop import Drop
from graftlab.results.compare import EXACT, caveats
from graftlab.results.deliveries import ReceiverLog, digest_of
from graftlab.results.folder import NO_REPORT
from graftlab.results.model import LspRecord
from graftlab.results.result import read_result
from graftlab.study.nightly_schedule import PAPER, PAPER_IN_REAL_TIME, entries
from tests.report.records import result, run
from tests.report.test_compare import finding
from tests.support import chain, flow, graftlab, write_spec


def state(*messages):
    rows = tuple(zip("abc", messages, strict=False))
    return (ResultTable("state", ("node", "control_messages"), rows),)


def virtual(**changes):
    return run(**{"clock": "virtual", "packets_digest": "1", "findings": state(7, 9)} | changes)


BASE = virtual()
RECEIVER, LINK = BASE.receivers[0], BASE.links[0]


@pytest.mark.parametrize(
    ("after", "said"),
    [
        (virtual(received=25139), "received went from 25140 to 25139"),
        (virtual(delay_max_ms=3.520001), "delay_max_ms went from 3.52 to 3.520001"),
        (virtual(jitter_ms=None), "jitter_ms went from 0.01 to nothing"),
        (
            virtual(receivers=(replace(RECEIVER, figures=run(reordered=1).figures),)),
            "receivers.csv: reordered went from 0 to 1 at flow1: s → r",
        ),
        (
            virtual(drops=(Drop("b", "queue", 1, 0),)),
            "drops.csv: packets went from 0 to 1 at b, queue",
        ),
        (
            virtual(links=(replace(LINK, dropped=1), *BASE.links[1:])),
            "links.csv: dropped went from 0 to 1",
        ),
        (
            virtual(findings=state(7, 10)),
            "state.csv: control_messages went from 9 to 10 at row 2 (b)",
        ),
        (virtual(findings=state(7)), "state.csv: the number of rows went from 2 to 1"),
        (virtual(findings=(*state(7, 9), ResultTable("events", (), ()))), "events.csv"),
        (virtual(lsps=(LspRecord("a", 1, "c", 16, ()),)), "LSPs: label went from nothing to 16"),
        (virtual(packets_digest="2"), "the times at which packets were sent or received differ"),
        (virtual(received=1, disturbances=("the host lost 9",)), "second folder, the host lost 9"),
    ],
)
def test_the_least_difference_is_a_change_and_is_named(after, said):
    found = finding(BASE, after)
    assert (found.verdict, found.method) == ("changed", EXACT)
    assert finding(after, BASE).verdict == "changed"
    assert any(said in reason for reason in found.reasons), found.reasons


def test_the_host_is_no_change():
    evidence = replace(BASE.evidence, line_cpu_s=9.0, emulated_cpu=True)
    elsewhere = virtual(setup_s=5.0, traffic_s=1.0, host={"name": "b"}, evidence=evidence)
    assert list(finding(BASE, elsewhere).lines()) == [f"only: same ({EXACT})"]
    assert not list(caveats(result(BASE), result(BASE, host={"kernel": "6.1"})))
    assert list(caveats(result(BASE), result(run(), host={"kernel": "6.1"})))


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"clock": "real"}, "virtual time before and real time now"),
        ({"seed": 2}, "another seed"),
        ({"seconds": 5}, "another duration"),
    ],
)
def test_other_pairs_are_compared_statistically_and_say_so(changes, why):
    (line,) = finding(BASE, virtual(median=0.53, packets_digest="2", **changes)).lines()
    assert line.startswith("only: same")
    assert f"{why}, so compared statistically" in line
    assert finding(BASE, virtual(loss=50, **changes)).verdict == "changed"


def test_repeats_are_paired_by_seed():
    second = virtual(seed=2, repeat=2, packets_digest="2")
    assert finding([BASE, second], [second, BASE]).verdict == "same"
    assert finding([BASE, second], [BASE]).method == EXACT
    found = finding([BASE, second], [BASE, replace(second, packets_digest="3")])
    assert found.reasons[-1] == "that is repeat 2; repeats that differ: 1 of 2"


def test_the_digest_sees_a_nanosecond_but_not_when_traffic_began():
    def digest(sent=(0, 10, 20), sequences=(0, 2), arrived=(5, 25), start=0):
        came = np.array(sequences), np.array(arrived) + start
        return digest_of([ReceiverLog.of(1, 100, 10, np.array(sent) + start, *came)], start)

    assert digest() == digest(start=10**9)
    others = (
        digest(sent=(0, 11, 20)),
        digest(arrived=(5, 26)),
        digest(sequences=(0, 1)),
        digest(sequences=(0, 2, 2), arrived=(5, 25, 26)),
        digest(sequences=(0, 2, 2), arrived=(5, 25, 27)),
    )
    assert len({digest(), *others}) == 6


def test_a_night_runs_the_paper_on_both_clocks():
    night = entries((), None, None)
    both = [(e.name, e.clock, e.duration) for e in night if e.spec.endswith(f"{PAPER}.yaml")]
    assert both == [(None, None, "60s"), (PAPER_IN_REAL_TIME, "real", None)]
    assert {each.duration for each in entries((), None, "1s")} == {"1s"}
    assert [each.name for each in entries((), "real", None)].count(PAPER_IN_REAL_TIME) == 1


@pytest.mark.lab
@pytest.mark.slow
def test_a_night_is_virtual_where_it_can_be_and_finds_a_nanosecond(tmp_path):
    def nightly(*arguments, delay="1ms", status=0):
        cases = {"probe": flow("lsp"), "iperf3": flow("ip", tool="iperf3")}
        testbed = chain("router", "router", rate="10Mbit/s", loss="5%", delay=delay)
        spec = write_spec(tmp_path, testbed, cases, clock="auto", name="small")
        environment = os.environ | {NO_REPORT: "1"}
        return graftlab("nightly", spec, *arguments, status=status, cwd=tmp_path, env=environment)

    nightly("--update-references", "--jobs", "2")
    rows = read_result(tmp_path / "results/small/reference").rows
    assert [[run.clock for run in row.runs] for row in rows] == [["virtual"], ["real"]]

    printed = nightly(delay="1.000001ms", status=1).stdout
    assert "real and virtual" in printed
    assert "small: probe: changed: delay_mean_ms went from" in printed
    assert "the times at which packets were sent or received differ" in printed
    out = tmp_path / "results/nightly"
    assert 'name="clock" value="real and virtual"' in (out / "junit.xml").read_text()
    assert "probe [virtual]" in (out / "trend.html").read_text()


@pytest.mark.lab
def test_two_virtual_runs_write_the_same_tables(tmp_path):
    testbed = chain("router", "router", rate="1Mbit/s", loss="5%", queue=5)
    event = {"at": "100ms", "link_down": ["a", "b"]}
    cases = {"only": {"flows": [flow("lsp", pattern="poisson")], "events": [event]}}
    spec = write_spec(tmp_path, testbed, cases, clock="virtual")
    first, second = folders = tmp_path / "first", tmp_path / "second"
    for folder in folders:
        graftlab("run", spec, "--out", folder, env=os.environ | {NO_REPORT: "1"})
    assert f"only: same ({EXACT})" in graftlab("compare", *folders).stdout
    for path in (*first.glob("*.csv"), *first.glob("tables.*"), first / "packets.parquet"):
        assert path.read_bytes() == (second / path.name).read_bytes(), path.name
    case = json.loads((first / "run.json").read_text())["cases"]["only"]
    assert (case["clock"], case["fidelity"]) == ("virtual", "ok")
