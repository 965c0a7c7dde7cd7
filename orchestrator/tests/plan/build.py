"""Helpers that build specs. The nth link is on line n of net.yaml, and nodes from line 100."""

from dataclasses import replace
from ipaddress import IPv4Address, IPv4Network
from itertools import pairwise

import pytest

from graftlab.errors import Location, SpecError
from graftlab.plan import plan_experiment
from graftlab.spec import model
from graftlab.spec.model.steering import Steering

FILE = "net.yaml"
MBIT = 10**6
MS = 10**6
ROLE_BY_LETTER = {
    "h": "host",
    "s": "host",
    "r": "host",
    "w": "switch",
    "i": "ingress",
    "t": "transit",
    "c": "transit",
    "g": "graft",
    "e": "egress",
    "x": "router",
}


def net(*links, lone=(), loopbacks=None, configs=None, **defaults):
    """Each link is a chain, "s i t", or a chain and its keys. A name's letter gives its role."""
    made = []
    for each in links:
        chain, keys = (each, {}) if isinstance(each, str) else each
        keys = {**defaults, **keys}
        if "subnet" in keys:
            keys["subnet"] = IPv4Network(keys["subnet"])
        names = chain.split()
        for ends in pairwise(names):
            made.append(model.Link(ends, Location(FILE, len(made) + 1), **keys))
    loopbacks = {name: IPv4Address(text) for name, text in (loopbacks or {}).items()}
    files = {name: model.ConfigFile(f"{name}.conf", text) for name, text in (configs or {}).items()}
    nodes = tuple(
        model.Node(
            name,
            model.Role(ROLE_BY_LETTER[name[0]]),
            Location(FILE, 100 + n),
            loopbacks.get(name),
            files.get(name),
        )
        for n, name in enumerate(dict.fromkeys([*(n for k in made for n in k.ends), *lone]))
    )
    return model.Testbed("net", Location(FILE, 1), nodes, tuple(made))


def paper(**keys):
    return net(
        *(f"s{n} ingress" for n in range(1, 6)),
        "ingress core",
        ("core graft", {"rate_bps": 1000 * MBIT}),
        "core egress-a",
        "core egress-b",
        *(f"egress-{'a' if n < 4 else 'b'} r{n}" for n in range(1, 6)),
        rate_bps=100 * MBIT,
        queue=110,
        **keys,
    )


def flow(senders, receivers, delivery, address=None, **keys):
    keys = {"name": "f", "where": Location(FILE, 200), "rate_bps": 30 * MBIT, "size": 1492, **keys}
    return model.Flow(
        senders=tuple(senders.split()),
        receivers=tuple(receivers.split()),
        delivery=delivery,
        address=address and IPv4Address(address),
        **keys,
    )


def steered(senders, receivers, delivery="p2mp", grafts="", **steering):
    """With no receivers, the senders are the members of a group."""
    keys = {"steering": Steering(**steering), "grafts": tuple(grafts.split())}
    return flow(senders, receivers or senders, delivery, many_to_many=not receivers, **keys)


def experiment(testbed, seed=1, duration_s=10, events=(), **cases):
    made = tuple(
        model.Case(
            name,
            Location(FILE, 199),
            tuple(replace(each, name=f"flow{n}") for n, each in enumerate(flows, start=1)),
            events=tuple(
                model.Event(n, each, Location(FILE, 300)) for n, each in enumerate(events)
            ),
        )
        for name, flows in cases.items()
    )
    return model.Experiment("test", Location(FILE, 1), testbed, made, duration_s * 10**9, seed)


def planned(testbed, *flows, **keys):
    plan = plan_experiment(experiment(testbed, only=flows, **keys))
    return plan.network, plan.cases[0]


def problems(testbed, *flows):
    with pytest.raises(SpecError) as caught:
        planned(testbed, *flows)
    return [str(problem) for problem in caught.value.problems]


def path_to(network, stream, receiver):
    """Returns the planned path as text, in which "=" joins the ends of a labelled crossing."""
    (copy,) = (each for each in stream.copies if each.receiver == receiver)
    text = receiver
    while True:
        text = network.interface(copy.hop).node + ("=" if copy.labels else " ") + text
        if copy.parent is None:
            return text
        copy = stream.copies[copy.parent]
