"""Reads a containerlab topology. Commands are searched for roles and addresses, and never run."""

import re
from collections import Counter
from collections.abc import Iterator

from graftlab.errors import SpecError
from graftlab.frozen import frozen
from graftlab.spec import limits
from graftlab.spec.authoring.topology import Topology, TopologyLink, TopologyNode, distinct_names
from graftlab.spec.importers.addresses import AddressBook
from graftlab.spec.importers.elements import Graph, GraphAttributes, GraphNode
from graftlab.spec.importers.lab_files import NULLS
from graftlab.spec.importers.positions import Positions, read_positions
from graftlab.spec.importers.quantities import SMALLEST_MTU, plain_number
from graftlab.spec.model import Role
from graftlab.spec.parse.files.document import Items, Mapping, Text, Value, keyword
from graftlab.spec.problems import ProblemLog, hint, quote

_BRIDGES = ("bridge", "ovs_bridge")
_HOST_KINDS = ("host", "k8s_kind", "keysight_ixia_c_one", "ostinato", "spirent_stc")
_GENERAL_KINDS = ("", "linux", "ext_container", "generic_vm", "freebsd", "openbsd")
_OUTSIDE = ("host", "mgmt-net", "macvlan", "vxlan", "vxlan-stitch", "dummy")
_ROUTES = re.compile(
    r"frr|quagga|zebra|bird|bgp|ospf|vyos|holo|vpp|router|ip_forward\W+1|forwarding\W+1"
)
_HOST_NAME = re.compile(r"(?:h|host|pc|client|server|srv)(?![a-z])")
_ADDS_ADDRESS = re.compile(
    r"\bip (?:-[46] )?a\w{0,6} (?:add|replace) (\S+) (?:brd \S+ )?dev ([\w./-]+)"
)
_DEFAULT_MTU = "9500"
# Where containerlab's editor keeps a node's place: in its drawing, or else on its map.
_PLACE_LABELS = (
    {"graph_posx": "graphics.x", "graph_posy": "graphics.y"},
    {"graph_geocoordinatelat": "lat", "graph_geocoordinatelng": "lon"},
)
_VARIABLE = re.compile(r"\$\{\w+:?[=-]([^{}\n]*)\}")


def is_containerlab(document: Mapping) -> bool:
    return isinstance(_get(document, "topology"), Mapping)


def read_containerlab(document: Mapping, problems: ProblemLog) -> Topology:
    topology, source = Topology(_word(document, "name")), _section(document, "topology")
    lab = _Converter(source, topology, problems)
    lab.add_links()
    problems.raise_if_any()
    lab.add_nodes()
    unused = _others(document, "name", "topology")
    unused += _others(source, "nodes", "links", "kinds", "groups", "defaults")
    topology.dropped("lab settings that are not carried over", unused)
    return topology


def _others(mapping: Mapping, *used: str) -> list[Text]:
    return [key for key in mapping if keyword(key) not in used]


def _get(mapping: Mapping, key: str) -> Value | None:
    """Returns the key's value, or None if it is missing, blank or YAML's null."""
    value = next((value for name, value in mapping.items() if keyword(name) == key), None)
    return None if value in NULLS else value


def _word(mapping: Mapping, key: str) -> str:
    """Returns the key's text. A ${variable} stands for its default: the environment is not read."""
    value = _get(mapping, key)
    return _VARIABLE.sub(r"\1", value.tidy()) if isinstance(value, Text) else ""


def _as_mapping(value: Value | None, owner: Mapping, what: str) -> Mapping:
    if value in (None, *NULLS):
        return Mapping(owner.where)
    if isinstance(value, Mapping):
        return value
    where = owner.where if value is None else value.where
    raise SpecError.at(where, f"{what} must be a mapping; write 'key: value' lines under it")


def _section(mapping: Mapping, key: str) -> Mapping:
    return _as_mapping(_get(mapping, key), mapping, key)


def _flat(value: Value | None) -> str:
    if isinstance(value, Mapping):
        return " ".join(f"{key}={_flat(each)}" for key, each in value.items())
    return " ".join(map(_flat, value)) if isinstance(value, Items) else value or ""


@frozen
class _NodeSettings:
    layers: tuple[Mapping, ...]  # its own settings, its group's, its kind's, the defaults

    def word(self, key: str) -> str:
        return next(filter(None, (_word(layer, key) for layer in self.layers)), "")

    def labels(self, keys: dict[str, str]) -> GraphAttributes:
        """Returns the labels that are among `keys`, under the names that `keys` gives them."""
        attributes = GraphAttributes()
        for layer in reversed(self.layers):
            if isinstance(labels := _get(layer, "labels"), Mapping):
                for label, key in keys.items():
                    attributes.put(key, Text(_word(labels, label), labels.where))
        return attributes

    def addresses(self) -> Iterator[tuple[str, Text]]:
        """Yields the interface and the address of each `ip address add` among its commands."""
        for layer in self.layers:
            commands = _get(layer, "exec")
            for command in commands if isinstance(commands, Items) else ():
                for address, interface in _ADDS_ADDRESS.findall(" ".join(_flat(command).split())):
                    yield interface, Text(address, command.where)

    def role(self, name: str, links: int) -> Role:
        kind = keyword(self.word("kind"))
        if kind in _BRIDGES:
            return Role.SWITCH
        if kind in _HOST_KINDS:
            return Role.HOST
        if kind not in _GENERAL_KINDS:
            return Role.ROUTER
        keys = ("binds", "exec", "cmd", "sysctls")
        clues = [_flat(_get(layer, key)) for layer in self.layers for key in keys]
        if _ROUTES.search(" ".join([name, self.word("image"), *clues]).lower()):
            return Role.ROUTER
        return Role.HOST if links <= 1 or _HOST_NAME.match(name.lower()) else Role.ROUTER


class _Converter:
    def __init__(self, source: Mapping, topology: Topology, problems: ProblemLog) -> None:
        self._source = source
        self._topology = topology
        self._problems = problems
        self._nodes = _section(source, "nodes")
        self._names = dict(zip(self._nodes, distinct_names(self._nodes), strict=True))
        self._addresses = AddressBook()
        self._ports: dict[tuple[str, str], tuple[TopologyLink, int]] = {}  # by node and interface

    def _node(self, written: Value) -> _NodeSettings:
        own = _as_mapping(written, self._nodes, "a node")
        defaults = _section(self._source, "defaults")

        def layer(section: str, key: str, *sources: Mapping) -> Mapping:
            choices = _section(self._source, section)
            name = Text(_NodeSettings(sources).word(key), own.where)
            return _as_mapping(choices.get(name), choices, f"a {key}")

        kind = layer("kinds", "kind", own, layer("groups", "group", own, defaults), defaults)
        return _NodeSettings((own, layer("groups", "group", own, kind, defaults), kind, defaults))

    def add_nodes(self) -> None:
        topology = self._topology
        degrees = Counter(end for link in topology.links for end in link.ends)
        hosts, unused = [], []
        nodes = {label: self._node(written) for label, written in self._nodes.items()}
        positions = self._positions(nodes)
        for label, node in nodes.items():
            name = self._names[label]
            role = node.role(label, degrees[name])
            comment = ", ".join(filter(None, (node.word("kind"), node.word("image"))))
            topology.nodes.append(TopologyNode(name, role, comment, positions.settings(label)))
            for interface, address in node.addresses():
                if port := self._ports.get((label, interface)):
                    self._addresses.give(*port, address)
            hosts += [label] if role is Role.HOST else []
            unused += [key for layer in node.layers for key in layer]
        renamed = [Text(new, old.where) for old, new in self._names.items() if new != old]
        topology.note("nodes renamed, as their label cannot be a name", renamed)
        topology.note("nodes taken for hosts, as nothing shows that they route", hosts)
        topology.notes += positions.notes
        self._addresses.apply(topology)
        topology.dropped(
            "node settings neither run nor carried over, but for addresses and positions in them",
            [key for key in dict.fromkeys(unused) if keyword(key) not in ("kind", "group")],
        )

    def _positions(self, nodes: dict[Text, _NodeSettings]) -> Positions:
        for keys in _PLACE_LABELS:
            vertices = [GraphNode(label, node.labels(keys)) for label, node in nodes.items()]
            positions = read_positions(Graph(self._nodes.where, vertices=vertices), self._problems)
            self._problems.raise_if_any()
            if positions.points:
                return positions
        return Positions()

    def add_links(self) -> None:
        entries = _get(self._source, "links") or Items(self._source.where)
        if not isinstance(entries, Items):
            message = "links must be a list; start each with '- endpoints:'"
            self._problems.stop(entries.where, message)
        outside, loops, unused = [], [], []
        resized: list[Text] = []
        for entry in entries:
            link = _as_mapping(entry, self._source, "a link")
            ends = self._ends(link)
            title = Text(" - ".join(map(":".join, ends)), link.where)
            nodes = [self._names.get(Text(node, link.where)) for node, _ in ends]
            if len(nodes) < 2 or nodes[0] is None or nodes[1] is None:
                outside.append(title)
            elif nodes[0] == nodes[1]:
                loops.append(title)
            else:
                made = TopologyLink((nodes[0], nodes[1]), {"mtu": self._mtu(link, resized)}, title)
                self._topology.links.append(made)
                self._ports.update({port: (made, end) for end, port in enumerate(ends)})
                unused += _others(link, "endpoints", "type", "mtu", "ipv4", "ipv6")
                unused += self._give_addresses(link, made)
        topology = self._topology
        topology.dropped("links dropped, as they lead out of the lab or nowhere", outside)
        topology.dropped("self-loops dropped", loops)
        topology.dropped(f"MTUs brought within {SMALLEST_MTU} to {limits.MTU}", resized)
        topology.dropped("link settings that are not carried over", list(dict.fromkeys(unused)))

    def _mtu(self, link: Mapping, resized: list[Text]) -> str:
        if (written := _get(link, "mtu")) is None:
            return _DEFAULT_MTU
        text = Text(_word(link, "mtu"), written.where)
        if (mtu := plain_number(text)) is None or mtu.denominator != 1:
            self._problems.error(
                text.where, f"mtu {quote(text)} is no whole number; write, say, 1500"
            )
        elif mtu and not SMALLEST_MTU <= mtu <= limits.MTU:
            resized.append(text)
        return str(min(max(int(mtu), SMALLEST_MTU), limits.MTU)) if mtu else _DEFAULT_MTU

    def _give_addresses(self, link: Mapping, made: TopologyLink) -> list[Text]:
        """Reads the addresses of the brief and the extended form. Returns the keys left over."""
        unused = []
        for family in ("ipv4", "ipv6"):
            listed = _get(link, family)
            if listed is not None and not (isinstance(listed, Items) and len(listed) <= 2):
                message = f"{family} must list an address for each end; write two in [ ]"
                self._problems.error(listed.where, message)
            elif listed:
                for end, address in enumerate(listed):
                    if address not in NULLS:
                        self._addresses.give(made, end, Text(_flat(address), listed.where).tidy())
        pair = _get(link, "endpoints")
        for end, endpoint in enumerate(pair if isinstance(pair, Items) else ()):
            if isinstance(endpoint, Mapping):
                for text in filter(None, (_word(endpoint, "ipv4"), _word(endpoint, "ipv6"))):
                    self._addresses.give(made, end, Text(text, endpoint.where))
                unused += _others(endpoint, "node", "interface", "ipv4", "ipv6")
        return unused

    def _ends(self, link: Mapping) -> list[tuple[str, str]]:
        """Returns the node and the interface at each end."""
        if (single := _get(link, "endpoint")) and _word(link, "type").lower() in _OUTSIDE:
            return [self._end(single)]
        pair = _get(link, "endpoints")
        if isinstance(pair, Items) and len(pair) == 2:
            return list(map(self._end, pair))
        message = 'this link needs two ends; write endpoints: ["a:eth1", "b:eth1"]'
        self._problems.error(link.where, message)
        return []

    def _end(self, end: Value) -> tuple[str, str]:
        if isinstance(end, Mapping):
            node, interface = _word(end, "node"), _word(end, "interface")
        else:
            node, _, interface = map(str.strip, _flat(end).partition(":"))
        name = Text(node, end.where).tidy()
        if name not in self._names and name not in _OUTSIDE:
            message = f"there is no node {quote(name)}; {hint(name, self._names, 'nodes')}"
            self._problems.error(end.where, message)
        return name, interface
