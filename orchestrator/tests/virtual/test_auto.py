"""Which clock a case gets: refusals, going over, and resuming."""

import json
import os
import signal
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.live.labs import background, descendants
from tests.support import Folder, chain, eventually, flow, graftlab, run, run_spec, write_spec

TESTBED = chain("router", "router", rate="100Mbit/s")
CUT = {"at": "100ms", "link_down": ["a", "b"]}


def with_events(*events):
    return {"flows": [flow("ip")], "events": list(events)}


def set_link(**settings):
    return {"at": "100ms", "set_link": {"ends": ["a", "b"], **settings}}


def with_node(**keys):
    return TESTBED | {"nodes": TESTBED["nodes"] | {"a": {"role": "router", **keys}}}


@pytest.mark.parametrize(
    ("testbed", "case", "name"),
    [
        (TESTBED, flow("ip", tool="iperf3"), "iperf3"),
        (TESTBED | {"routing": "ospf"}, with_events(CUT), "FRR reacting to an event"),
        (TESTBED | {"routing": "isis"}, with_events(set_link(loss="100%")), "FRR reacting"),
        (with_node(ldp="frr"), flow("ldp"), "`ldp: frr`"),
        (with_node(frr={"text": "router bgp 1"}), flow("ip"), "a node's own `frr`"),
    ],
)
def test_what_cannot_be_exact_is_refused_by_name(tmp_path, testbed, case, name):
    spec = write_spec(tmp_path, testbed, {"c": case})
    graftlab("check", spec)
    for command in ("check", "run"):
        said = graftlab(command, spec, "--clock", "virtual", cwd=tmp_path, status=2).stderr
        assert f"the virtual clock cannot run {name}" in said
        assert said.split(":")[1].isdigit()
    assert not (tmp_path / "results").exists()


def test_mobility_an_inventory_and_a_swept_clock_are_refused(tmp_path):
    done = graftlab("check", "dfp-grid", "--clock", "virtual", status=2)
    assert "cannot run mobility" in done.stderr
    spec = write_spec(tmp_path, TESTBED, {"c": flow("ip")}, clock="virtual")
    done = graftlab("run", spec, "--inventory", tmp_path / "hosts.ini", cwd=tmp_path, status=2)
    assert "--inventory: the virtual clock cannot run" in done.stderr
    spec = write_spec(tmp_path, TESTBED, {"c": flow("ip")}, sweep={"clock": ["real", "virtual"]})
    assert '"clock" cannot be swept' in graftlab("check", spec, status=2).stderr


def test_ospf_is_allowed_if_no_event_changes_its_routes(tmp_path):
    cases = {"c": with_events(set_link(loss="50%", delay="1ms"))}
    graftlab("check", write_spec(tmp_path, TESTBED | {"routing": "ospf"}, cases, clock="virtual"))


HEAVY = flow("ip", rate="100Mbit/s", size=64)


@pytest.mark.parametrize(
    ("testbed", "clock", "outcome"),
    [
        (TESTBED, "auto", "it will run on the virtual clock"),
        (TESTBED, "real", "expect disturbed rows"),
        (with_node(run="true"), "auto", "expect disturbed rows"),
    ],
)
def test_check_says_what_will_become_of_a_heavy_case(tmp_path, testbed, clock, outcome):
    spec = write_spec(tmp_path, testbed, {"heavy": HEAVY}, clock=clock)
    assert outcome in graftlab("check", spec).stderr
    assert "unlikely to carry" not in graftlab("check", spec, "--clock", "virtual").stderr


@pytest.mark.lab
def test_a_foreseen_overload_is_virtual_from_the_start_where_routing_allows(tmp_path):
    cut = {"flows": [flow("mrt")], "events": [CUT | {"at": "10ms"}]}
    cases = {"heavy": HEAVY, "light": flow("p2mp"), "cut": cut}
    ring = TESTBED | {
        "nodes": TESTBED["nodes"] | {"c": "router"},
        "links": [*TESTBED["links"], ["a", "c"], ["c", "b"]],
    }
    result = run(tmp_path, ring, cases, clock=None, duration="20ms")
    runs = [(each["case"], each["clock"]) for each in result.rows("runs")]
    assert set(runs[:-2]) == {("cut", "real")}
    assert sorted(runs[-2:]) == [("heavy", "virtual"), ("light", "virtual")]
    assert 'unlikely to carry case "heavy"' in result.manifest["went_over"]
    assert 'Case "cut" stays in real time, for routing by ospf.' in result.stderr
    assert result.manifest["engines"]["routing"] == "ospf, static"


def sending_emulator(process):
    """Gives the link emulator's process id, once the probe is sending in real time."""
    try:
        found = {Path(f"/proc/{p}/cmdline").read_text(): p for p in descendants(process.pid)}
        sender = next(pid for command, pid in found.items() if "graftlab-send" in command)
        if "nanosleep" in Path(f"/proc/{sender}/wchan").read_text():
            return next(pid for command, pid in found.items() if "link-emulator" in command)
    except (OSError, StopIteration):
        pass
    return None


@contextmanager
def disturbed_run(spec, out, *options):
    with background("run", spec, "--out", out, *options, text=True) as process:
        emulator = eventually(lambda: sending_emulator(process))
        os.kill(emulator, signal.SIGSTOP)
        time.sleep(0.3)
        os.kill(emulator, signal.SIGCONT)
        yield process


def assert_went_over(folder, cases):
    runs = folder.rows("runs")
    assert runs[0]["clock"] == "real"
    assert all((each["counted"] == "yes") == (each["clock"] == "virtual") for each in runs)
    rows = [(row["case"], row["clock"], row["fidelity"]) for row in folder.rows("summary")]
    assert rows == [(case, "virtual", "ok") for case in cases]
    counted = {each["run"] for each in runs if each["counted"] == "yes"}
    assert {packet["run"] for packet in folder.packets()} == counted
    assert len(folder.packets()) == sum(row["expected"] for row in folder.rows("summary"))


@pytest.mark.lab
def test_a_disturbed_run_takes_every_case_over_even_through_a_kill(tmp_path):
    cases = {"one": flow("p2mp"), "two": flow("ip")}
    spec, out = write_spec(tmp_path, TESTBED, cases, clock=None, duration="1s"), tmp_path / "out"
    with disturbed_run(spec, out, "--capture") as process:
        line = next(each for each in process.stderr if "went over" in each)
    assert "because run 1" in line  # and the process is killed here

    folder = run_spec(spec, out, "--capture", "--resume")
    assert_went_over(folder, cases)
    assert folder.manifest["went_over"] == line.strip()
    first = folder.rows("runs")[0]["case"]
    assert (out / "captures" / first / "run-1" / "b--r.pcap").exists()
    assert all((out / "captures" / case / "b--r.pcap").exists() for case in cases)


@pytest.mark.lab
def test_runs_that_had_counted_are_set_aside_and_an_old_folder_stays_real(tmp_path):
    def edit(path, change):
        path.write_text(json.dumps(change(json.loads(path.read_text()))))

    cases = {"one": flow("p2mp"), "two": flow("ip")}
    spec, out = write_spec(tmp_path, TESTBED, cases, clock=None), tmp_path / "out"
    run_spec(spec, out, "--clock", "real", "--capture")
    said = graftlab("run", spec, "--out", out, "--resume", "--clock", "virtual", status=2).stderr
    assert "it was begun with clock real" in said

    (out / "runs/0002.json").unlink()
    edit(out / "runs/0001.json", lambda run: run | {"disturbances": ["the host stalled"]})
    edit(out / "run.json", lambda old: {key: old[key] for key in old if key != "clock"})
    folder = run_spec(spec, out, "--resume")
    assert [(r["clock"], r["counted"]) for r in folder.rows("runs")] == [("real", "yes")] * 2

    # This is the folder of an `auto` that was killed just before it could go over.
    edit(out / "run.json", lambda old: old | {"clock": "auto"})
    real = {case: (out / "captures" / case / "b--r.pcap").read_bytes() for case in cases}
    folder = run_spec(spec, out, "--resume", "--capture")
    assert_went_over(folder, cases)
    for each in folder.rows("runs", clock="real"):
        captures = out / "captures" / each["case"]
        assert (captures / f"run-{each['run']}" / "b--r.pcap").read_bytes() == real[each["case"]]
        assert (captures / "b--r.pcap").read_bytes() != real[each["case"]]


@pytest.mark.lab
def test_a_nodes_command_keeps_auto_real_but_may_run_on_the_virtual_clock(tmp_path):
    testbed = with_node(run=f"echo >> {tmp_path}/ran")
    spec = write_spec(tmp_path, testbed, {"c": flow("ip")}, clock=None, duration="1s")
    with disturbed_run(spec, tmp_path / "out") as process:
        _, said = process.communicate(timeout=60)
    row = Folder(tmp_path / "out").row()
    assert (row["clock"], row["fidelity"]) == ("real", "disturbed")
    assert 'Case "c" stays in real time, for a node\'s `run`.' in said
    assert run_spec(spec, tmp_path / "virtual", "--clock", "virtual").row()["clock"] == "virtual"
    assert (tmp_path / "ran").read_text() == "\n\n"
