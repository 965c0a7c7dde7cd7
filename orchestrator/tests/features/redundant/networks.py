"""Testbeds for the tests of redundant flows, and a reading of their plans."""

from graftlab.plan import load, plan_experiment
from tests.support import flow, write_spec

TREES = ("p2mp", "rfc4875", "sr-p2mp")
DELIVERIES = ("unicast", *TREES)


def network(*links, roles=None, **link_defaults):
    """Each link is "a b", or that and its keys. s and r... are hosts, and w... are switches."""
    links = [(each, {}) if isinstance(each, str) else each for each in links]
    names = dict.fromkeys(name for ends, _ in links for name in ends.split())
    kinds = {"s": "host", "r": "host", "w": "switch"}
    return {
        "nodes": {name: kinds.get(name[0], "router") for name in names} | (roles or {}),
        "links": [{"ends": ends.split(), **link_defaults, **keys} for ends, keys in links],
    }


def redundant(delivery, to="r", **keys):
    return flow(delivery, to, redundant=True, **keys)


def planned(folder, testbed, case, **keys):
    plan = plan_experiment(load(write_spec(folder, testbed, {"c": case}, **keys)))
    return plan.network, plan.cases[0]


def ways(case, receiver):
    """Gives the hops of each copy that is planned for the receiver."""
    found = []
    for stream in case.streams:
        trails = []
        for copy in stream.copies:
            trails.append([*([] if copy.parent is None else trails[copy.parent]), copy.hop])
            found += trails[-1:] * (copy.receiver == receiver)
    return found


def names(net, hops):
    return " ".join([net.segments.sender(hops[0]), *map(net.segments.receiver, hops)])


def paths(net, case, receiver="r"):
    return sorted(names(net, each) for each in ways(case, receiver))
