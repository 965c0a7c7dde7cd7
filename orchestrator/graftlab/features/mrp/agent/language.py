"""MRP-MC's statements. docs/papers/mrp-mc.md describes them."""

from collections.abc import Callable
from functools import partial

from graftlab.features.mrp.agent.config import CHANNEL, CLASS, PLANE, read
from graftlab.features.mrp.protocol.settings import UNLIMITED, PlaneMetric, Trigger
from graftlab.router.config import values
from graftlab.router.config.grammar import Grammar, Stage

_PLANE = {
    "metric": "metric METRIC",
    "trigger": "trigger TRIGGER",
    "label-range": "label-range LABEL LABEL",
    "stacked-label": "stacked-label LABEL",
    "fallback": "fallback PLANE",
    "domain": "domain NUMBER",
    "shutdown": "shutdown",
}
_PLANE_LISTS = {
    "carries": "carries PLANE",
    "neighbour": "neighbour ADDRESS cost COST",
    "member": "member ADDRESS source IP group IP",
    "await route": "await source IP via ADDRESS",
    "await label": "await source IP group IP to ADDRESS",
}
_CLASS = {
    "plane": "plane PLANE",
    "source": "source PREFIX",
    "group": "group PREFIX",
    "protocol": "protocol PROTOCOL",
    "source-port": "source-port PORT",
    "port": "port PORT",
    "dscp": "dscp DSCP",
}
_VALUES: dict[str, Callable[[str], object]] = {
    "PLANE": partial(values.number, "a plane's number", range(1, 1 << 16)),
    "NUMBER": partial(values.number, "a class's or a domain's number", range(1, 1 << 24)),
    "COST": partial(values.number, "a cost", range(UNLIMITED + 1)),
    "METRIC": partial(values.choice, "metric", list(PlaneMetric)),
    "TRIGGER": partial(values.choice, "trigger", list(Trigger)),
    "IP": partial(values.any_address, "239.1.0.1"),
}

GRAMMAR = Grammar(
    "mrp",
    {
        PLANE: ("mpls mrp plane PLANE", _PLANE | _PLANE_LISTS),
        CLASS: ("mpls mrp class NUMBER", _CLASS),
        CHANNEL: ("mpls mrp channel IP IP", {"interface": "interface NAME"}),
    },
    values=_VALUES,
    lists=frozenset((PLANE, name) for name in _PLANE_LISTS),
    topics={
        "planes": "each of MRP-MC's planes, with its metric, labels and trees",
        "plane-routes": "the way to each source on each plane",
        "plane-mappings": "the kinds of packet that each source's ingress has put on each plane",
        "plane-trees": "each tree's labels and branches",
    },
    check=read,
    stage=Stage.EXTENSION,
)
