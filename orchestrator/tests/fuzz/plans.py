"""Plans odd but well-formed variants of the shipped experiments, down to router configuration."""

import json
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from graftlab.cli import plan_json
from graftlab.errors import SpecError
from graftlab.lab.nodes.roles import agent_config
from graftlab.plan.schemes.choice import SCHEMES
from graftlab.router.config import language
from graftlab.spec import load, resolved
from graftlab.spec.model import Role
from graftlab.study.schedule import prepare
from tests.fuzz.damage import Session, Target
from tests.support import CHECKOUT

_MOST_NODES = 45
_TIMES = ("0s", "1ns", "10ms", "60s", "168h")
_RATES = ("1bit/s", "1kbit/s", "1Gbit/s", "1Tbit/s", "none")
_LINK = {"rate": _RATES, "delay": _TIMES, "jitter": _TIMES, "loss": ("100%",), "queue": (0, 1)}


@cache
def _shipped():
    """Returns each case as its own experiment, with all defaults and other files resolved."""
    specs = [resolved(load(path)) for path in sorted(CHECKOUT.glob("experiments/*.yaml"))]
    return [
        json.dumps({"testbed": spec["testbed"], "duration": spec["duration"], "cases": {"c": case}})
        for spec in specs
        if len(spec["testbed"]["nodes"]) <= _MOST_NODES
        for case in spec["cases"].values()
    ]


@dataclass
class _Mutator:
    """Each of `changes` alters the spec in a way that its schema allows."""

    spec: dict
    rng: object

    def __post_init__(self):
        self.testbed, self.case = self.spec["testbed"], self.spec["cases"]["c"]
        self.nodes, self.links = self.testbed["nodes"], self.testbed["links"]
        self.flow = self.rng.choice(self.case["flows"])

    def one(self, *choices):
        return deepcopy(self.rng.choice(choices))

    def some(self, hosts):
        fit = [name for name, node in self.nodes.items() if (node["role"] == "host") == hosts]
        fit = fit if fit and self.rng.random() < 0.95 else list(self.nodes)
        return self.rng.sample(fit, min(len(fit), self.one(1, 1, 2, 2, 3, 99)))

    def host(self):
        return self.some(True)[0]

    def router(self):
        return self.some(False)[0]

    def ends(self):
        return self.one(*self.links)["ends"]

    def put(self, section, choices):
        key = self.rng.choice(list(choices))
        section[key] = self.one(*choices[key])

    def change_flow(self):
        routers = [self.some(False), []]
        choices = {
            **dict.fromkeys(("rate", "reserve"), _RATES),
            "size": (46, 66, 9000),
            "family": ("ipv6",),
            "tool": ("iperf3",),
            "address": ("239.1.0.1", "224.0.0.5", "10.0.0.1", "10.1.0.1", "100.127.0.1"),
            "port": (646, 65535),
            "dscp": (63,),
            "grafts": routers,
            "max_fanout": (1, 2, 10**6),
            "protect": (True,),
            "tree": ("least-cost", "shortest-path"),
            "paths": [{self.one(*self.flow.get("to", ["x"])): routers[0]}],
            "root": (self.router(),),
            "to_root": ("source-route",),
            "credential": ("0",),
            "presents": [{self.host(): ""}],
            "peers": (1, 10_000),
        }
        self.put(self.flow, choices)

    def change_delivery(self):
        hosts, delivery = self.some(True), self.one(*SCHEMES)
        ends = {"from": self.host(), "to": hosts}
        if "members" in SCHEMES[delivery].keys and self.one(True, False):
            ends = {"members": hosts}
        flow = {
            "delivery": delivery,
            "rate": "1Mbit/s",
            "name": str(len(self.case["flows"])),
            **ends,
        }
        self.case["flows"].append(flow)
        self.flow = flow

    def change_case(self):
        roaming = {"routers": self.some(False), "hosts": self.some(True)}
        choices = {
            "mobility": ("isis", "dfp", {"protocol": "dfp", "without_dfp": self.some(False)}),
            "roaming": [{"rate": "0/s"}, {"rate": "3/h", **roaming}, {"moves_per_packet": 0}],
            "ldp": [{}, {"fecs": "used"}, {"tunnels": [self.some(False)]}],
            "hello": ("10ms", "60s", "none"),
            "nims": (False,),
            "costs": (True,),
            "planes": [{"p": {}}, {"fast": {"links": [self.ends()]}, "wide": {"metric": "delay"}}],
            "domains": [{"d": {"routers": self.some(False), "planes": {"inner": {}}}}],
        }
        self.put(self.case, choices)

    def add_event(self):
        settings = {"ends": self.ends()}
        self.put(settings, _LINK)
        member = self.one(*self.flow.get("to") or self.flow["members"])
        verbs = (
            *({verb: self.ends()} for verb in ("link_down", "link_up")),
            *({verb: self.router()} for verb in ("node_down", "node_up", "restart")),
            *({verb: member, "flow": self.flow["name"]} for verb in ("join", "leave")),
            *({verb: True} for verb in ("nims_down", "nims_up")),
            {"link_down": self.ends(), "silent": True},
            {"set_link": settings},
            {"move": self.host(), "to": self.router()},
            *({verb: self.one("fast", "wide", "inner")} for verb in ("plane_down", "plane_up")),
            {"scatter": self.some(True)},
        )
        at = self.one("0%", "50%", "100%", "168h")
        self.case.setdefault("events", []).append({"at": at, **self.one(*verbs)})

    def change_link(self):
        more = {"mtu": (576, 9000), "metric": (2**24 - 1,), "scheduler": ("priority", "weighted")}
        self.put(self.rng.choice(self.links), _LINK | more)

    def rewire(self):
        if self.one(True, False) and self.links[1:]:
            self.links.remove(self.one(*self.links))
        else:
            self.links.append({"ends": self.rng.sample(list(self.nodes), 2)})

    def change_node(self):
        choices = {
            "role": [role.value for role in Role],
            "ldp": ("frr", "none", "graftlab"),
            "frr": [{"text": ""}, {"text": "router bgp 1"}],
            "loopback": ("10.1.0.1", "192.0.2.1"),
        }
        self.put(self.nodes[self.router()], choices)

    def change_testbed(self):
        choices = {
            "routing": ("static", "ospf", "isis"),
            "hierarchy": [{self.router(): self.some(False)}],
            "plain_igmp": [self.some(True)],
        }
        self.put(self.testbed, choices)

    def borrow(self):
        """Copies a key from another shipped case or flow, so new keys are tried automatically."""
        case = json.loads(self.one(*_shipped()))["cases"]["c"]
        ours, theirs = self.one((0, case), (1, self.one(*case["flows"])))
        others = {key: [value] for key, value in theirs.items() if key not in ("flows", "name")}
        self.put(self.flow if ours else self.case, others or {"costs": [True]})

    changes = (
        *(change_flow, change_delivery, rewire) * 2,
        *(change_case, add_event, change_link, change_node, change_testbed, borrow),
    )


class _Experiments(Target):
    def damaged(self, seeds, rng):
        try:
            mutator = _Mutator(json.loads(rng.choice(seeds)), rng)
            for change in rng.choices(mutator.changes, k=rng.randint(1, 3)):
                change(mutator)
        except (ValueError, LookupError, TypeError, AttributeError):  # no longer an experiment
            return rng.choice(_shipped()).encode()
        return json.dumps(mutator.spec).encode()


def _plan(path):
    try:
        spec = load(path)
        study = prepare(spec) if hasattr(spec, "cases") else None
    except SpecError:
        return False
    for _, plan in study.plans if study else ():
        json.dumps(plan_json.describe(plan.network, study, study.warnings), allow_nan=False)
        for name, setup in plan.cases[0].setups.items():
            language.parse(agent_config(plan.network.nodes[name], setup), f"generated for {name}")
    path.write_text(json.dumps(resolved(spec)))
    assert resolved(load(path)) == resolved(spec)
    return True


@contextmanager
def _open(_shared):
    with TemporaryDirectory() as folder:
        path = Path(folder, "odd.json")

        def take(data):
            path.write_bytes(data)
            return _plan(path)

        yield Session([each.encode() for each in _shipped()], take)


TARGETS = {"plans": _Experiments(_open, "plan")}
