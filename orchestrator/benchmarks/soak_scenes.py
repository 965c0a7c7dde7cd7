"""The labs of `make soak`: each is a testbed, flows, and seeded rounds of events.

Each round ends at rest: every link and router is back, every receiver has left its trees, and
every host that moves is at home.
"""

import random
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

Keys = dict[str, Any]
Events = Iterator[tuple[float, Keys]]  # each with its time in the round, in seconds

ROUND_S = 20
_CHURN_S = (2, 12)  # of a round; before it, all are members of a whole network
_RESTING_S = 14
_ROUTERS = ("top", "left", "right", "west", "east")
_HOMES = {"w1": "west", "w2": "west", "e1": "east", "e2": "east"}
_RECEIVERS = tuple(_HOMES)
_TRUNKS = [
    *(["top", core] for core in ("left", "right")),
    *([core, edge] for core in ("left", "right") for edge in ("west", "east")),
]
_ACCESS = [["s", "top"], ["west", "w1..w2"], ["east", "e1..e2"], ["west", "u"], ["east", "v"]]
_TO_ALL = {"from": "s", "to": _RECEIVERS}


@dataclass(frozen=True)
class Scene:
    flows: Mapping[str, Keys]  # by name, which is also the delivery unless they give one
    round: Callable[[random.Random], Events]
    keys: Keys = field(default_factory=dict)  # of the experiment


def _failure(rng: random.Random) -> tuple[dict[str, Any], dict[str, Any] | None]:
    """Gives a failure, and the event that repairs it."""
    link = rng.choice(_TRUNKS)
    failures: list[tuple[dict[str, Any], dict[str, Any] | None]] = [
        ({"link_down": link}, {"link_up": link}),
        ({"link_down": link, "silent": True}, {"link_up": link}),
        ({"node_down": "right"}, {"node_up": "right"}),
        ({"restart": "right"}, None),
    ]
    return rng.choices(failures, weights=(8, 4, 1, 1))[0]


def _churn(trees: Mapping[str, Keys], rng: random.Random) -> Events:
    """Joins and leaves, mixed with failures."""
    members = {(flow, host): True for flow in trees for host in _RECEIVERS}
    yield 0.5, {"join": _RECEIVERS}
    at: float = _CHURN_S[0]
    while (at := at + rng.uniform(0.05, 0.4)) < _CHURN_S[1]:
        flow, host = member = rng.choice(list(members))
        yield at, {"leave" if members[member] else "join": host, "flow": flow}
        members[member] = not members[member]
    at = _CHURN_S[0]
    while (at := at + rng.uniform(0.3, 1.5)) < _CHURN_S[1]:
        failure, repair = _failure(rng)
        yield at, failure
        if repair:
            yield (at := at + rng.uniform(0.05, 1.2)), repair
    for (flow, host), is_member in members.items():
        if is_member:
            yield _RESTING_S, {"leave": host, "flow": flow}


def _moves(rng: random.Random) -> Events:
    places = dict(_HOMES)
    at: float = _CHURN_S[0]
    while (at := at + rng.uniform(0.05, 0.4)) < _CHURN_S[1]:
        host = rng.choice(_RECEIVERS)
        places[host] = rng.choice([each for each in _ROUTERS if each != places[host]])
        yield at, {"move": host, "to": places[host]}
    for host, home in _HOMES.items():
        if places[host] != home:
            yield _RESTING_S, {"move": host, "to": home}


_PAPERS: dict[str, Keys] = {
    "p2mp": _TO_ALL | {"protect": True, "reserve": "1Mbit/s"},
    "blast-cast": {"members": ["s", *_RECEIVERS]},
    "rfc4875": _TO_ALL,
    "mrt": _TO_ALL,
    "mrp-mc": _TO_ALL,
}
_STANDARDS: dict[str, Keys] = {
    **dict.fromkeys(("mldp", "pim-ssm", "bier", "sr-p2mp", "ingress-replication"), _TO_ALL),
    "redundant": _TO_ALL | {"delivery": "p2mp", "redundant": True},
}
SCENES = {
    "papers": Scene(
        _PAPERS | {"unicast": {"from": "s", "to": "u"}, "ldp": {"from": "s", "to": "v"}},
        partial(_churn, _PAPERS),
        {"hello": "200ms", "planes": {"near": {"metric": "delay"}}},
    ),
    "standards": Scene(_STANDARDS, partial(_churn, _STANDARDS), {"hello": "200ms"}),
    "dfp": Scene({"ip": _TO_ALL}, _moves, {"mobility": "dfp"}),
}


def spec_of(scene: Scene, rounds: int, settle_s: int, seed: int) -> Keys:
    rng = random.Random(seed)
    events = [
        {"at": f"{1000 * (number * ROUND_S + at):.0f}ms", **event}
        for number in range(rounds)
        for at, event in sorted(scene.round(rng), key=lambda each: each[0])
    ]
    flows = [{"name": name, "delivery": name, **keys} for name, keys in scene.flows.items()]
    hosts = dict.fromkeys(("s", "u", "v", *_RECEIVERS), "host")
    return {
        "testbed": {
            "nodes": dict.fromkeys(_ROUTERS, "router") | hosts,
            "links": [*_TRUNKS, *_ACCESS],
        },
        "duration": f"{rounds * ROUND_S + settle_s}s",
        "clock": "real",
        "seed": seed,
        "flow_defaults": {"rate": "8kbit/s", "size": 200},
        "cases": {"soak": {"flows": flows, "events": events}},
        **scene.keys,
    }
