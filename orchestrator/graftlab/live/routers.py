"""Connects to the JSON interface of a router of a live lab."""

from graftlab.errors import Location, SpecError
from graftlab.linux.netns import entered
from graftlab.live.client import LiveLab
from graftlab.router.agent.client import RouterClient


def connect(lab: LiveLab, node: str) -> RouterClient:
    if (role := lab.node(node)["role"]) in ("host", "switch"):
        raise SpecError.at(
            Location(lab.name),
            f"{node} is a {role}, and only routers take configuration; name a router, or use "
            "`graftlab exec`",
        )
    with lab.network_of(node) as namespace, entered(namespace):
        return RouterClient.connect(node)
