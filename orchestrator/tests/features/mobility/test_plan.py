import json
from collections import Counter

import pytest

from graftlab.errors import SpecError
from graftlab.features.mobility.plan.formulas import table1
from graftlab.features.mobility.plan.schedule import schedule_moves
from graftlab.plan import plan_experiment
from graftlab.plan.network.network import plan_network
from graftlab.spec import load, resolved
from tests.support import write_spec

TESTBED = {
    "nodes": {"is1..is3": "router", "m1..m3": "host", "s": "host"},
    "links": [["is1..is2", "is2..is3"], ["m1..m3", "is1"], ["s", "is3"]],
}
MOVE = {"at": "50%", "move": "m1", "to": "is3"}
FLOW = {"from": "s", "to": "m1", "delivery": "ip"}


def spec(folder, testbed=None, **case):
    case = {"flows": [FLOW], "mobility": "dfp", "events": [MOVE]} | case
    case = {key: value for key, value in case.items() if value is not None}
    return load(write_spec(folder, TESTBED | (testbed or {}), {"only": case}))


def moves(experiment, seed=1):
    (case,) = plan_experiment(experiment).cases
    return schedule_moves(case.features["mobility"], case.spec.events, seed)


@pytest.mark.parametrize(
    ("name", "circuits", "mean"),
    [
        ("campus", 6, 1.12),
        *((f"grid-{n}x{n}", 2 * n * (n - 1), 2 * (n * n - 1) / (3 * n)) for n in range(2, 6)),
    ],
)
def test_the_shipped_testbeds_have_the_papers_c_and_h(name, circuits, mean):
    found = table1(plan_network(load(name)))
    assert (found.circuits, found.mean_distance) == (circuits, pytest.approx(mean))


def test_every_key_survives_resolving(tmp_path):
    first = spec(
        tmp_path,
        mobility={
            "protocol": "dfp",
            "interception": False,
            "cache_size": 2,
            "retransmit": "1s",
            "retries": 0,
            "without_dfp": "is2",
        },
        roaming={"rate": "90/min", "hosts": "m2..m3", "routers": "is1..is2", "start": "anywhere"},
        events=[MOVE, {"at": "60%", "scatter": "m1..m2"}],
        flows=[{"members": "m1..m3", "delivery": "random", "peers": 1}],
    )
    (tmp_path / "again.json").write_text(json.dumps(resolved(first)))
    again = load(tmp_path / "again.json")
    assert again.cases[0].options == first.cases[0].options
    assert resolved(again) == resolved(first)
    assert moves(again) == moves(first)


def test_the_model_follows_the_seed_and_the_rate(tmp_path):
    experiment = spec(tmp_path, roaming={"rate": "1000/s"}, events=None)
    during = moves(experiment).during
    assert len(during) == 4 * 200
    assert during == moves(experiment).during != moves(experiment, seed=2).during
    assert all(0 <= move.at_ns < 2 * 10**8 and move.source != move.target for move in during)
    assert all(220 < n < 320 for n in Counter(move.target for move in during).values())


def test_moves_per_packet_counts_what_random_delivery_sends(tmp_path):
    flow = {"members": "m1..m3", "delivery": "random", "rate": "1Mbit/s", "size": 125}
    experiment = spec(tmp_path, roaming={"moves_per_packet": 0.25}, events=None, flows=[flow])
    assert [stream.packets for stream in plan_experiment(experiment).cases[0].streams] == [100] * 6
    assert len(moves(experiment).during) == 150


def test_a_move_to_the_same_router_is_none(tmp_path):
    experiment = spec(tmp_path, events=[MOVE, MOVE | {"at": "60%"}])
    assert len(moves(experiment).during) == 1
    assert "already" in plan_experiment(experiment).warnings[0].message


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mobility": None}, "has no protocol"),
        ({"mobility": {"protocol": "dpf"}}, "dfp"),
        ({"mobility": {"protocol": "isis", "caching": True}}, "no effect with protocol isis"),
        ({"events": [{"at": "1ms", "move": "m1"}]}, 'move needs "to"'),
        ({"events": [MOVE | {"move": "is1"}]}, "move takes a host"),
        ({"events": [MOVE | {"to": "s"}]}, "to takes a router"),
        ({"events": [MOVE | {"to": "is9"}]}, 'no node "is9"'),
        ({"roaming": {"rate": 1}}, "0.5/s"),
        ({"roaming": {"start": "home"}}, "needs one of"),
        ({"roaming": {"rate": "1e9/s"}}, "over the limit"),
        ({"flows": [FLOW | {"delivery": "unicast"}]}, "cannot follow it"),
        ({"flows": [FLOW | {"family": "ipv6"}]}, "only IPv4"),
        ({"testbed": {"routing": "ospf"}}, "runs on IS-IS"),
        ({"testbed": {"links": [*TESTBED["links"], ["m1", "is2"]]}}, "it has 2 links"),
        ({"testbed": {"links": TESTBED["links"][1:]}}, "needs one area"),
    ],
)
def test_refusals(tmp_path, changes, message):
    with pytest.raises(SpecError, match=message):
        plan_experiment(spec(tmp_path, **changes))
