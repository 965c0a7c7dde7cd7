"""Searches on real labs."""

import json
import signal

import pytest

import graftlab as api
from tests.arithmetic import wire_ns
from tests.live.labs import background
from tests.support import Folder, chain, eventually, flow, graftlab, run, run_spec, write_spec

pytestmark = pytest.mark.lab

LOSSLESS = {"loss": {"max": "0%"}}
RATE = "flow_defaults.rate"
SIZES = (500, 1400)


@pytest.fixture(scope="module")
def capacity(tmp_path_factory):
    """Searches a 10 Mbit/s link at two packet sizes. The spec names no clock."""
    folder = tmp_path_factory.mktemp("capacity")
    spec = write_spec(
        folder,
        chain("router", rate="10Mbit/s", queue=1),
        {"ip": flow("ip", expect=LOSSLESS)},
        clock=None,
        duration="1s",
        sweep={"flow_defaults.size": SIZES},
        search={"key": RATE, "from": "5Mbit/s", "to": "20Mbit/s", "within": "1%"},
    )
    return spec, run_spec(spec, folder / "out", "--jobs", 2)


@pytest.mark.parametrize("size", SIZES)
def test_it_finds_a_links_capacity_to_within_1_per_cent(capacity, size):
    _, result = capacity
    limit_bps = 8 * size * 1e9 / wire_ns(size, 10)
    row = result.row("search", **{"flow_defaults.size": size})
    assert row["best_si"] == pytest.approx(limit_bps, rel=0.01)
    assert limit_bps < row["fails_at_si"] <= 1.01 * row["best_si"]
    assert (row["outcome"], row["contradicted"], row["clock"]) == ("found", "no", "virtual")
    assert row["trials"] == len(result.rows("runs", **{"flow_defaults.size": size}))
    assert row["best"] in result.stdout.partition("The greatest flow_defaults.rate")[2]


def test_a_killed_search_resumes_to_the_same_folder_and_repeats_no_trial(capacity, tmp_path):
    spec, whole = capacity
    with background("run", spec, "--out", tmp_path, "--jobs", 1) as process:
        eventually((tmp_path / "runs/0007.json").exists)
        process.send_signal(signal.SIGKILL)
        process.wait()
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("runs/*.json")}
    assert set(api.read_result(tmp_path).search["outcome"]) == {"unfinished"}
    other = graftlab("run", spec, "--out", tmp_path, "--resume", "--set=search.within=2%", status=2)
    assert "cannot be resumed" in other.stderr

    resumed = run_spec(spec, tmp_path, "--resume", "--jobs", 1)
    assert {path: path.stat().st_mtime_ns for path in kept} == kept
    assert resumed.stderr.count("virtual clock, ok") == len(whole.rows("runs")) - len(kept)
    for table in ("search", "summary", "runs"):
        assert resumed.rows(table) == whole.rows(table)
    graftlab("compare", whole.path, tmp_path)


def test_a_value_that_cannot_be_planned_fails_for_its_case_alone(tmp_path):
    cases = {"reserved": flow("unicast", reserve="4Mbit/s"), "plain": flow("unicast")}
    spec = write_spec(
        tmp_path,
        chain("ingress", "egress", rate="10Mbit/s"),
        cases,
        clock="virtual",
        flow_defaults={"rate": "100kbit/s", "expect": LOSSLESS},
        search={"key": "flow_defaults.count", "from": 1, "to": 4},
    )
    assert 'case "reserved" cannot be planned at 4' in api.load(spec).warnings[0]
    result = api.run(spec, out=tmp_path / "out", jobs=1)
    reserved, plain = result.search.to_dict("records")
    assert (reserved["best_si"], plain["best_si"], result.passed) == (2, 4, True)
    assert reserved["note"].startswith("3 counts as a failure, because it cannot be planned")
    assert Folder(result.folder).row("search", case="reserved")["note"] == reserved["note"]


def test_in_real_time_each_repeat_is_run_and_no_pass_gives_status_1(tmp_path):
    cases = {
        "some": flow("ip", expect={"loss": {"max": "99%"}}),
        "none": flow("ip", expect={"duplicates": {"min": 1}}),
    }
    search = {"key": "testbed.link_defaults.loss", "values": ["0%", "100%"]}
    keys = {"search": search, "repeat": 2, "duration": "50ms"}
    result = run(tmp_path, chain(), cases, status=1, **keys)
    found = [(row["best"], row["outcome"], row["clock"]) for row in result.rows("search")]
    assert found == [("0%", "bottom of range", "real"), (None, "none passed", "real")]
    counted = result.rows("runs", counted="yes")
    assert len(counted) == 2 * 2 * 2
    assert all(run["fidelity"] == "ok" or run["attempt"] == 3 for run in counted)
    assert "case none: no value of testbed.link_defaults.loss meets expect" in result.stderr


def test_a_night_stores_a_search_and_then_notices_that_its_answer_has_changed(tmp_path):
    def night(most, *options, status=0):
        cases = {"c": flow("ip", expect={"delay_mean": {"max": most}})}
        search = {"key": "testbed.link_defaults.delay", "values": ["1ms", "2ms", "3ms"]}
        spec = write_spec(tmp_path, chain(), cases, clock="virtual", search=search)
        return graftlab("nightly", spec, "--jobs=1", *options, cwd=tmp_path, status=status).stdout

    night("2.5ms", "--update-references")
    assert "testbed.link_defaults.delay went from 2ms to 1ms" in night("1.5ms", status=1)
    history = sorted(tmp_path.glob("results/nightly/history/*.json"))
    readings = [json.loads(path.read_text())["outcomes"][0]["readings"] for path in history]
    assert sorted(value for (each,) in readings for value in each["metrics"].values()) == [
        0.001,
        0.002,
    ]
