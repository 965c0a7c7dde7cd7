"""The `scheduler` key, and what the prediction makes of it."""

import json
from dataclasses import replace

import pytest

from graftlab.errors import SpecError
from graftlab.lab import engines
from graftlab.plan import plan_network
from graftlab.spec import load, resolved
from graftlab.spec.model import Pattern, Tool, TransportProtocol
from graftlab.spec.model.classes import ONE_FIFO, Discipline, Scheduler

from .build import MBIT, MS, flow, net, planned

PRIORITY = Scheduler(Discipline.PRIORITY)
FRAME_MS = 1.0  # of 1212 bytes at 10 Mbit/s


def weighted(**weights):
    return Scheduler(Discipline.WEIGHTED, tuple(weights.get(f"c{n}", 1) for n in range(8)))


def asking(share, traffic_class, **keys):
    rate_bps = round(share * 10 * MBIT * 1212 / 1250)
    return flow("s", "r", "ip", size=1212, rate_bps=rate_bps, dscp=8 * traffic_class + 2, **keys)


def predicted(scheduler, *flows, after=None):
    link = {"rate_bps": 10 * MBIT, "queue": 20, "scheduler": scheduler}
    _, case = planned(net(("s x", link), ("x r", after or {})), *flows)
    return [case.predictions[stream.id, "r"] for stream in case.streams]


@pytest.mark.parametrize(
    ("scheduler", "asked", "given"),
    [
        (Scheduler(), {5: 0.5, 0: 1.5}, [0.25, 0.75]),
        (PRIORITY, {5: 0.5, 0: 1.5}, [0.5, 0.5]),
        (PRIORITY, {1: 0.6, 7: 0.3, 4: 0.4}, [0.3, 0.3, 0.4]),
        (PRIORITY, {5: 1.25, 0: 0.1}, [1, 0]),
        (weighted(c5=3), {5: 1, 0: 1}, [0.75, 0.25]),
        (weighted(c5=3), {5: 0.2, 0: 1}, [0.2, 0.8]),
        (weighted(c5=3, c1=4), {5: 1, 1: 0.2, 0: 1}, [0.6, 0.2, 0.2]),
        (weighted(), {5: 0.7, 0: 0.2}, [0.7, 0.2]),
    ],
)
def test_each_class_gets_its_share_of_the_link(scheduler, asked, given):
    rows = predicted(scheduler, *(asking(share, each) for each, share in asked.items()))
    passed = [a * (1 - row.loss_pct / 100) for a, row in zip(asked.values(), rows, strict=True)]
    assert passed == pytest.approx(given, abs=1e-5)


def test_priority_waits_for_one_frame_and_the_rest_for_a_slow_full_queue():
    high, low = predicted(PRIORITY, asking(0.6, 5), asking(1, 0))
    assert high.delay_ms == pytest.approx(1.5 * FRAME_MS)
    assert low.delay_ms == pytest.approx(FRAME_MS + 19.5 * FRAME_MS / 0.4)


def test_the_next_link_is_offered_what_the_scheduler_passed():
    rows = predicted(PRIORITY, asking(0.6, 5), asking(1, 0), after={"rate_bps": 5 * MBIT})
    assert [row.loss_pct for row in rows] == pytest.approx([50, 80])


def test_a_class_is_in_doubt_only_if_it_depends_on_unsteady_traffic():
    bursts = {"pattern": Pattern.ONOFF, "on_ns": 100 * MS, "off_ns": 300 * MS}
    tcp = {"tool": Tool.IPERF3, "protocol": TransportProtocol.TCP}
    for keys in (bursts, tcp):
        below = predicted(PRIORITY, asking(0.5, 5), asking(0.8, 0, **keys))
        above = predicted(PRIORITY, asking(0.5, 0), asking(0.8, 5, **keys))
        assert (below[0].loss_pct, above[0].loss_pct) == (0, None)


def link_with(tmp_path, keys):
    path = tmp_path / "net.yaml"
    path.write_text(f"nodes: {{a: host, b: host}}\nlinks:\n  - {{ends: [a, b], {keys}}}\n")
    return load(path)


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("fifo", Scheduler()),
        ("Priority", PRIORITY),
        ("weighted", weighted()),
        ("{weights: {5: 3, 0: 2}}", weighted(c5=3, c0=2)),
        ("{kind: weighted, weights: {7: 1}}", weighted()),
    ],
)
def test_a_scheduler_is_read_and_written_back(tmp_path, text, meant):
    testbed = link_with(tmp_path, f"rate: 1Mbit/s, scheduler: {text}")
    (tmp_path / "again.json").write_text(json.dumps(resolved(testbed)))
    for each in (testbed, load(tmp_path / "again.json")):
        assert (each.links[0].scheduler or ONE_FIFO) == meant


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("scheduler: priority", "give that link a rate"),
        ("rate: 1Mbit/s, scheduler: priorty", 'did you mean "priority"'),
        ("rate: 1Mbit/s, scheduler: ", "missing a value"),
        ("rate: 1Mbit/s, scheduler: {kind: priority, weights: {5: 2}}", "no effect"),
        ("rate: 1Mbit/s, scheduler: {weights: {46: 2}}", "dscp / 8"),
        ("rate: 1Mbit/s, scheduler: {weights: {5: 0}}", "1 to 10"),
        ("rate: 1Mbit/s, scheduler: {weights: {5: [1]}}", "one number"),
        ("rate: 1Mbit/s, scheduler: {weights: [3, 1]}", "write it like"),
    ],
)
def test_a_bad_scheduler_is_refused_with_its_line(tmp_path, keys, said):
    with pytest.raises(SpecError) as caught:
        link_with(tmp_path, keys)
    (problem,) = caught.value.problems
    assert problem.where.line == 3
    assert said in problem.message


def scheduled_transit(**keys):
    link = {"rate_bps": 10 * MBIT, "scheduler": PRIORITY}
    return replace(net("s i t", ("t e", link), "e r"), **keys)


def test_a_scheduler_keeps_automatic_forwarding_out_of_the_kernel(monkeypatch):
    monkeypatch.setattr(engines, "has_kernel_mpls", lambda: True)
    chosen = [
        engines.choose_engines(plan_network(each), in_containers=True).forwarding
        for each in (net("s i t e r"), scheduled_transit(), scheduled_transit(forwarding="kernel"))
    ]
    assert chosen == ["kernel", "ebpf", "kernel"]


@pytest.mark.parametrize(
    ("forwarding", "delivery", "dscp", "warned"),
    [
        ("kernel", "unicast", 46, True),
        ("kernel", "unicast", 0, False),
        ("kernel", "ip", 46, False),
        ("auto", "unicast", 46, False),
    ],
)
def test_a_class_that_the_kernel_would_clear_is_warned_of(forwarding, delivery, dscp, warned):
    sent = flow("s", "r", delivery, dscp=dscp, rate_bps=MBIT)
    _, case = planned(scheduled_transit(forwarding=forwarding), sent)
    assert any("falls to class 0" in each.message for each in case.warnings) == warned
