"""Tells a graph's hosts and switches from its routers, by the words that describe its nodes."""

from collections.abc import Sequence

from graftlab.spec.importers.elements import GraphAttributes, GraphNode, bare_key
from graftlab.spec.model import Role

_KEYS = ("role", "devicetype", "nodetype", "device", "type", "kind")
_WORDS = {
    **dict.fromkeys(("server", "client", "workstation", "computer", "laptop"), Role.HOST),
    **dict.fromkeys(("pc", "desktop", "endhost", "endpoint", "vm", "printer"), Role.HOST),
    **dict.fromkeys(("bridge", "lan", "hub", "l2switch", "ethernetswitch"), Role.SWITCH),
    **dict.fromkeys(("gateway", "firewall", "l3switch"), Role.ROUTER),
    **{role.value: role for role in (Role.HOST, Role.SWITCH, Role.ROUTER)},
}
_ON_ANY_MAP = {word: _WORDS[word] for word in ("host", "pc", "bridge", "lan", "router")}
_OURS = _WORDS | {role.value: role for role in Role}


def roles_of(vertices: Sequence[GraphNode]) -> list[Role]:
    """Returns each node's role. A word that names none stays unused, and the node is a router.

    On a carrier's map, a `type` of "Switch" is a site that routes. So `type` is taken at its word
    only in a file that has hosts, and whose every type is a kind of device.
    """
    types = [_WORDS.get(bare_key(v.attributes["type"])) for v in vertices if "type" in v.attributes]
    lists_devices = Role.HOST in types and None not in types
    words = dict.fromkeys(_KEYS, _WORDS) | {"role": _OURS}
    words["type"] = _WORDS if lists_devices else _ON_ANY_MAP
    return [_role(vertex.attributes, words) for vertex in vertices]


def _role(attributes: GraphAttributes, words: dict[str, dict[str, Role]]) -> Role:
    for key, known in words.items():
        if role := known.get(bare_key(attributes.get(key, ""))):
            attributes.use(key)
            return role
    return Role.ROUTER
