"""Testbeds and helpers that BIER's tests share."""

from graftlab.plan import plan_experiment
from graftlab.spec import load
from tests.support import write_spec

IDS = {"A": 4, "D": 1, "E": 3, "F": 2}


def figure_1(**link_defaults):
    """RFC 8279's figure 1, with the sender s on A, and the hosts d, e and f on D, E and F."""
    nodes = {name: {"role": "router"} for name in "ABCDEF"} | dict.fromkeys("sdef", "host")
    for name, bfr_id in IDS.items():
        nodes[name]["bfr_id"] = bfr_id
    links = [list(ends) for ends in ("sA", "AB", "BC", "CD", "BE", "CF", "Dd", "Ee", "Ff")]
    return {"nodes": nodes, "links": links, "link_defaults": link_defaults}


def bier(to="def", **keys):
    return {"from": "s", "to": list(to), "delivery": "bier", **keys}


def planned(folder, testbed, case):
    return plan_experiment(load(write_spec(folder, testbed, {"only": case})))
