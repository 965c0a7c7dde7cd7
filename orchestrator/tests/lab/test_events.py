"""Events in labs: their counts on each clock, and their times on the virtual one."""

import os
import signal
import subprocess

import pytest

from graftlab.errors import HostError
from graftlab.lab.lab import running
from graftlab.linux import devices
from graftlab.linux.netns import entered
from graftlab.measure.case import measure
from graftlab.plan import plan_experiment
from graftlab.spec import load
from tests.support import chain, eventually, flow, run, write_spec

pytestmark = pytest.mark.lab

TESTBED = {
    "nodes": {"s": "host", "a": "router", "b": "router", "w": "switch", "r1..r2": "host"},
    "links": [["s", "a"], {"ends": ["a", "b"], "delay": "2ms"}, ["b", "w"], ["w", "r1..r2"]],
}
STREAM = {"size": 500, "rate": "2Mbit/s"}  # 500 packets a second
MS = 10**6


def outage(verb, target, since, until, **keys):
    return [
        {"at": f"{since}%", f"{verb}_down": target, **keys},
        {"at": f"{until}%", f"{verb}_up": target},
    ]


def run_on(clock, folder):
    both = ["r1", "r2"]
    cases = {
        "links": {
            "flows": [flow("ip", both, **STREAM), flow("ip", "r1", family="ipv6", **STREAM)],
            "events": [
                *outage("link", ["a", "b"], 10, 20),
                *outage("link", ["w", "r2"], 30, 40),
                *outage("link", ["s", "a"], 50, 60, silent=True),
                *outage("node", "r1", 50, 70),
            ],
        },
        "set": {
            "flows": [flow("ip", "r1", **STREAM)],
            "events": [{"at": "30%", "set_link": {"ends": ["b", "w"], "delay": "150ms"}}],
        },
        "churn": {
            "flows": [flow("p2mp", both, **STREAM)],
            "events": [{"at": "20%", "join": "r2"}, {"at": "70%", "leave": "r2"}],
            "expect": {"steady_loss": {"max": "0%"}, "duplicates": {"max": 0}},
        },
    }
    return run(folder, TESTBED, cases, duration="1s", clock=clock)


def test_failures_are_in_the_ledger_and_traffic_comes_back(result):
    assert set(result.drops(case="links")) == {
        *(("a", "link-down"), ("w", "link-down"), ("s", "link-down"), ("r1", "node-down"))
    }
    assert result.manifest["cases"]["links"]["evidence"]["host_drops"] == 0
    last = [p for p in result.packets() if p["case"] == "links" and p["seq"] == 499]
    assert [p["received_ns"] is not None for p in last] == [True] * 3
    assert result.link("a", "b", case="links")["dropped"] > 0
    assert result.row(case="links")["predicted_loss_pct"] is None


def test_each_event_is_listed_with_its_times_and_its_outage(result):
    rows = result.rows("events", case="links")
    assert [row["planned_s"] for row in rows] == [0.1, 0.2, 0.3, 0.4, 0.5, 0.5, 0.6, 0.7]
    assert all(row["time_s"] >= row["planned_s"] for row in rows)
    assert (rows[0]["event"], rows[0]["target"]) == ("link_down", "a--b")
    assert max(row["outage_ms"] for row in rows) == result.row(case="links")["outage_ms"] > 0
    assert "link_down" in result.stdout


def test_a_failure_costs_just_the_packets_that_meet_it(virtual):
    # A cut takes the packets that are on the 2 ms link, or that cross it to reach the failure.
    common = [(100 - 2, 200), (500, 600)]
    down = {"r1": [*common, (500 - 2, 700 - 2)], "r2": [*common, (300 - 2, 400 - 2)]}
    for packet in virtual.packets(case="links"):
        met = any(a * MS <= packet["sent_ns"] < b * MS for a, b in down[packet["receiver"]])
        assert packet["received_ns"] == (None if met else packet["sent_ns"] + 2 * MS)
    rows = virtual.rows("events", case="links")
    assert [row["time_s"] for row in rows] == [row["planned_s"] for row in rows]
    outages = [102, 0, 100, 0, 200, 200, 0, 0]  # each packet moves by up to a tenth of its gap
    assert [row["outage_ms"] for row in rows] == pytest.approx(outages, abs=0.2)


def test_a_link_changes_under_its_traffic(result):
    delays = result.delays_ns(case="set")
    assert len(delays) == 500
    assert delays[-1] >= (2 + 150) * MS


def test_it_changes_at_the_instant_of_the_event(virtual):
    for packet in virtual.packets(case="set"):
        at_b = packet["sent_ns"] + 2 * MS
        assert packet["received_ns"] == at_b + (150 * MS if at_b >= 300 * MS else 0)


def test_a_receiver_is_due_only_a_part_of_the_stream(result):
    row = result.row("receivers", case="churn", receiver="r2")
    assert 0 < row["received"] <= row["expected"] < 500
    assert row["expected"] == len(result.packets(case="churn", receiver="r2"))
    assert set(result.drops(case="churn")) <= {("r2", "joining"), ("r2", "leaving")}
    assert result.row("events", case="churn", event="join")["latency_ms"] > 0


def test_it_is_due_what_was_sent_while_it_was_a_member(virtual):
    times = [packet["sent_ns"] for packet in virtual.packets(case="churn", receiver="r1")]
    due = virtual.packets(case="churn", receiver="r2")
    assert [packet["sent_ns"] for packet in due] == [t for t in times if 200 * MS <= t < 700 * MS]
    in_flight = [packet for packet in due if packet["sent_ns"] >= (700 - 2) * MS]
    assert virtual.lost(case="churn") == in_flight
    first = min(time + 2 * MS for time in times if time + 2 * MS >= 200 * MS)
    joined = virtual.row("events", case="churn", event="join")
    assert joined["latency_ms"] == pytest.approx(first / MS - 200, abs=1e-6)


def test_state_is_listed_for_each_router(result):
    counts = ("lsps", "label_entries", "control_messages")
    assert [[row[n] for n in counts] for row in result.rows("state", case="set")] == [[0] * 3] * 2
    assert all(row[n] > 0 for row in result.rows("state", case="churn") for n in counts)
    assert [row["node"] for row in result.rows("state", case="churn")] == ["a", "b"]


def plan_of(folder, events, delivery="unicast", duration="200ms"):
    case = {"c": {"flows": [flow(delivery)], "events": events}}
    return plan_experiment(
        load(write_spec(folder, chain("router", "router"), case, duration=duration))
    )


def test_a_cut_takes_only_the_carrier_and_a_crash_only_the_state(tmp_path):
    plan = plan_of(tmp_path, [*outage("link", ["a", "b"], 10, 20), {"at": "50%", "restart": "b"}])
    with running(plan.network, plan.cases[0]) as lab:

        def carriers():
            found = []
            for end in plan.network.links[1].interfaces:
                with entered(lab.namespaces[end.node]):
                    found.append(devices.all_running([end.name]))
            return found

        def settings():
            with entered(lab.namespaces["a"]):
                script = "ip route; ip neighbour; ip -o address"
                return sorted(subprocess.check_output(["sh", "-c", script]).splitlines())

        before, sent = lab.agents.status()["b"], settings()
        (old,) = (host.process for host in lab.nodes.agents if "b" in host.routers)
        assert lab.agents.kill("b") and old.has_ended()
        lab.sandbox.check()
        dead = lab.agents.status()["b"]
        assert before.table.labels and not dead.table.labels
        assert dead.services["rsvp"].sent["Resv"] >= 1
        lab.agents.revive("b")
        assert lab.agents.status()["b"].services["rsvp"].sent["Resv"] >= 1
        lab.agents.connect("b").close()

        lab.links.cut(1, silent=True)
        assert carriers() == [True, True]
        lab.links.fail_node("b")
        eventually(lambda: carriers() == [False, False])
        lab.links.restore(1)
        assert carriers() == [False, False]
        lab.links.restore_node("b")
        eventually(lambda: carriers() == [True, True])
        assert settings() == sent


def test_a_process_that_dies_between_events_fails_the_case(tmp_path):
    plan = plan_of(tmp_path, [{"at": "290s", "link_down": ["a", "b"]}], "ip", "300s")
    with (
        pytest.raises(HostError, match="the router agent died"),
        running(plan.network, plan.cases[0]) as lab,
    ):
        pid = lab.nodes.agents[0].process.pid
        measure(lab, plan.spec.duration_ns, lambda _: os.kill(pid, signal.SIGKILL))


def test_events_run_beside_iperf3_alone(tmp_path):
    events = outage("link", ["a", "r"], 20, 50)
    case = {"flows": [flow("ip", tool="iperf3", protocol="udp")], "events": events}
    result = run(tmp_path, chain("router"), {"c": case}, duration="500ms")
    assert 0 < result.row()["received"] < result.row()["expected"]
    assert [row["outage_ms"] for row in result.rows("events")] == [None, None]
