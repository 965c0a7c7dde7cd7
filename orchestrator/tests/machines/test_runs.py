"""Labs cut across two machines, through real ansible-runner and ssh."""

import os
import signal
from pathlib import Path

import pytest

from tests.live.labs import background
from tests.machines.rig import SHIFT_S, rig_of, shell
from tests.support import (
    chain,
    eventually,
    flow,
    graftlab,
    run,
    run_spec,
    todays_multicast,
    tshark,
    write_spec,
)

pytestmark = pytest.mark.lab

SQUARE = {
    "nodes": dict.fromkeys("abcd", "router") | dict.fromkeys(("s", "r", "q"), "host"),
    "links": [
        *(["s", "a"], ["a", "b"], ["b", "d"], ["d", "r"], ["d", "q"], ["c", "d"]),
        {"ends": ["a", "c"], "metric": 2},
    ],
}


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    folder = tmp_path_factory.mktemp("machines")
    with pytest.MonkeyPatch.context() as patch, rig_of(folder) as made:
        patch.setenv("ANSIBLE_HOME", str(folder / "ansible"))
        yield made


@pytest.fixture(autouse=True)
def nothing_is_left(rig):
    before = [each.network() for each in rig.machines]
    yield
    eventually(lambda: not any(each.processes() for each in rig.machines), 30)
    eventually(lambda: [each.network() for each in rig.machines] == before, 30)


@pytest.fixture(scope="module")
def paper_runs(rig, tmp_path_factory):
    """Two of the paper's cases, too slow to overload a link: on one machine, then on two."""
    folder = tmp_path_factory.mktemp("paper")
    options = ["--duration", "300ms", "--set", "flow_defaults.rate=1Mbit/s"]
    options += ("--case", "unicast-2to2", "--case", "p2mp-1to5")
    inventory = rig.inventory(folder / "hosts")
    return (
        run_spec("graft-1to5", folder / "one", *options),
        run_spec("graft-1to5", folder / "two", *options, "--inventory", inventory, "--capture"),
    )


def test_the_counts_are_those_of_one_machine(paper_runs):
    one, two = paper_runs
    columns = ("case", "flow", "sender", "receiver", "sent", "expected", "received", "duplicates")
    counts = [
        [[row[key] for key in columns] for row in each.rows("receivers")] for each in paper_runs
    ]
    assert counts[0] == counts[1]
    assert two.row(case="p2mp-1to5")["received"] == 5 * 26
    assert two.rows("links") == one.rows("links")
    assert [(row["link"], row["lost"]) for row in two.rows("cuts")] == [("ingress--core", 0)] * 2
    assert "The cut: ingress--core." in two.stderr
    assert len(two.rows("placement", case="p2mp-1to5")) == 15
    assert "delay_error_ms" not in one.row(case="p2mp-1to5")


def test_the_known_shift_is_within_the_error_bound(paper_runs):
    _, two = paper_runs
    for name, case in two.manifest["cases"].items():
        _, shifted = case["machines"]
        error_ms = shifted["clock_error_ms"]
        assert abs(shifted["clock_offset_ms"] - 1000 * SHIFT_S) <= error_ms < 100
        assert case["delay_error_ms"] == error_ms
        for row in (two.row(case=name), *two.rows("receivers", case=name)):
            assert row["delay_error_ms"] == pytest.approx(error_ms, abs=1e-6)
            assert 0.48 - error_ms < row["delay_min_ms"] < 1000  # four links at 100 Mbit/s
    assert "± ms" in two.stdout


def test_a_cut_links_capture_has_both_directions_in_order(paper_runs):
    folder = paper_runs[1].path / "captures" / "p2mp-1to5"
    assert len(list(folder.iterdir())) == 14
    frames = tshark(
        folder / "ingress--core.pcap", "frame", "frame.time_delta", "rsvp.msg", "mpls.label"
    )
    kinds = [kind for _, kind, _ in frames]
    first_data = next(place for place, (_, _, label) in enumerate(frames) if label)
    assert kinds.index("1") < kinds.index("2") < first_data  # Path, and Resv the other way
    assert sum(bool(label) for _, _, label in frames) == 26
    assert all(0 <= float(gap) < 100 for gap, _, _ in frames)


@pytest.fixture(scope="module")
def features(rig, tmp_path_factory):
    folder = tmp_path_factory.mktemp("features")
    inventory = rig.inventory(
        folder / "hosts", m1="graftlab_nodes=s,b,q", m2="graftlab_nodes=a,c,d,r"
    )
    events = [
        {"at": "5%", "join": "r"},
        {"at": "30%", "link_down": ["a", "b"]},
        {"at": "40%", "restart": "c"},
        {"at": "90%", "leave": "q"},
    ]
    cases = {
        name: {"flows": [flow(name, ["r", "q"])], "events": events} for name in ("p2mp", "rfc4875")
    }
    cases["mrt"] = {"flows": [flow("mrt", ["r", "q"], root="b")], "events": events[:1]}
    cases["planes"] = {
        "planes": {"only": {"metric": "delay"}},
        "flows": [flow("mrp-mc", ["r", "q"])],
        "events": [events[0], {"at": "20%", "restart": "d"}],
    }
    cases["others"] = {
        "flows": [
            flow("ldp", name="ldp"),
            flow("ip", name="udp", tool="iperf3"),
            {"from": "r", "to": "s", "delivery": "ip", "name": "back", "family": "ipv6"},
        ]
    }
    cases["today"] = {"flows": todays_multicast(["r", "q"], rate="100kbit/s", size=250)}
    late = {"tool": "iperf3", "start": "1s"}
    cases["late"] = {"flows": [flow("ip", name="udp", **late), flow("ip", protocol="tcp", **late)]}
    return run(
        folder,
        SQUARE,
        cases,
        "--inventory",
        inventory,
        duration="2s",
        flow_defaults={"rate": "500kbit/s"},
    )


@pytest.mark.parametrize("case", ["p2mp", "rfc4875"])
def test_a_controller_repairs_a_tree_on_the_other_machine(features, case):
    assert features.link("a", "b", case=case)["packets"]
    assert features.link("a", "c", case=case)["packets"]
    assert features.link("d", "r", case=case)["packets"]
    reasons = {reason for _, reason in features.drops(case=case)}
    assert reasons.isdisjoint({"underlay", "unattributed", "no-listener"})
    arrived = features.row("receivers", case=case, receiver="r")["received"]
    assert arrived > features.link("a", "b", case=case)["packets"]
    assert len(features.rows("events", case=case)) == 4


def test_mrt_has_the_joins_of_both_machines(features):
    joins = features.rows("mrt_members", request="join", answer="ack")
    assert [row["host"] for row in joins] == ["q", "r"]
    assert joins[0]["at_ms"] < 0 < joins[1]["at_ms"] < 60_000
    assert features.row("receivers", case="mrt", receiver="r")["received"]


def test_mrp_mc_tells_a_restarted_router_of_its_members(features):
    assert features.row("planes")["flows"] == "flow1"
    assert features.row("receivers", case="planes", receiver="r")["received"]


def test_ldp_iperf3_and_ipv6_cross_the_cut(features):
    for row in features.rows("receivers", case="others"):
        assert row["sent"] == row["received"] == 84
    assert features.row("receivers", case="mrt", receiver="q")["delay_error_ms"] == 0


def test_todays_multicast_methods_cross_the_cut(features):
    rows = features.rows("receivers", case="today")
    assert [(row["received"], row["duplicates"]) for row in rows] == [(100, 0)] * 12
    assert [row["both_copies"] for row in features.rows("redundancy")] == [100, 100]


def test_late_iperf3_flows_cross_the_cut_and_every_link_counts_them(features):
    assert features.row("receivers", case="late", flow="udp")["received"] == 42
    assert 1 <= features.rows("tcp", case="late")[0]["time_s"] < 1.5
    assert features.link("s", "a", case="late")["packets"] > 60
    assert features.link("d", "r", case="late")["packets"] > 60


@pytest.fixture
def long_run(rig, tmp_path):
    """Starts a long study, and waits until both machines have a sender."""

    def sending(machine):
        return any(b"graftlab-send" in command_of(pid) for pid in machine.processes())

    spec = write_spec(tmp_path, chain("router", "router"), {"only": flow("ip")}, duration="100s")
    options = "--inventory", rig.inventory(tmp_path / "hosts"), "--out", tmp_path / "out"
    with background("run", spec, *options, text=True) as study:
        eventually(lambda: study.poll() is not None or all(map(sending, rig.machines)), 120)
        yield study


def command_of(pid):
    try:
        return Path(f"/proc/{pid}/cmdline").read_bytes()
    except OSError:
        return b""


def test_an_interrupt_leaves_nothing(rig, long_run):
    assert all(":4789" in each.network() for each in rig.machines)
    long_run.send_signal(signal.SIGINT)
    assert long_run.wait(60) == 130
    assert not any(":4789" in each.network() for each in rig.machines)


def test_a_machine_that_dies_is_named(rig, long_run):
    processes = rig.machines[1].processes()
    (worker,) = (pid for pid in processes if b"graftlab.executors.multihost" in command_of(pid))
    os.kill(worker, signal.SIGKILL)
    _, said = long_run.communicate(timeout=60)
    assert long_run.returncode == 3
    assert "graftlab: case only: machine m2 was lost" in said


def test_a_machine_that_is_unreachable_is_named(rig, tmp_path):
    inventory = rig.inventory(tmp_path / "hosts", m2="ansible_port=2223")
    done = graftlab("run", "graft-1to5", "--inventory", inventory, cwd=tmp_path, status=3)
    assert "graftlab: machine m2 is unreachable" in done.stderr
    assert not (tmp_path / "results").exists()


def test_what_the_underlay_loses_is_the_hosts_loss(rig, tmp_path):
    inventory = rig.inventory(tmp_path / "hosts", m1="graftlab_nodes=s,a", m2="graftlab_nodes=b,r")
    cases = {"only": flow("ip", size=1000, rate="20Mbit/s")}
    shell("tc qdisc add dev port2 root tbf rate 1mbit burst 60k limit 10k")
    try:
        folder = run(tmp_path, chain("router", "router"), cases, "--inventory", inventory)
    finally:
        shell("tc qdisc delete dev port2 root")
    lost = 500 - folder.row()["received"]
    assert folder.drops() == {("a", "underlay"): (lost, lost)}
    assert folder.row("cuts")["lost"] == lost
    assert folder.row()["fidelity"] == "disturbed"
    assert f"the underlay lost {lost} frames on their way to m2" in folder.stdout
