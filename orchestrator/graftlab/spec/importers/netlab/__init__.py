"""Reads the nodes, groups and links of a netlab topology. Its modules and plugins are not read."""

from graftlab.spec import limits
from graftlab.spec.authoring.topology import (
    Settings,
    Topology,
    TopologyLink,
    TopologyNode,
    distinct_names,
)
from graftlab.spec.importers.addresses import AddressBook
from graftlab.spec.importers.netlab.nodes import NodeReader
from graftlab.spec.importers.netlab.notation import LinkReader, NetlabLink
from graftlab.spec.importers.netlab.prefixes import addresses_on
from graftlab.spec.importers.netlab.settings import Layers, Setting, is_true
from graftlab.spec.importers.quantities import plain_number, setting
from graftlab.spec.model import Role
from graftlab.spec.parse.files.document import Mapping, Text
from graftlab.spec.problems import ProblemLog

_COSTS = (("ospf", "cost"), ("isis", "metric"), ("isis", "cost"))
_TC_UNITS = {"rate": "kbit/s", "delay": "ms", "jitter": "ms", "loss": "%"}


def is_netlab(document: Mapping) -> bool:
    return any(key.partition(".")[0] in ("nodes", "links", "groups") for key in document)


def read_netlab(document: Mapping, problems: ProblemLog) -> Topology:
    return _Converter(Setting.of(document, problems), problems).convert()


class _Converter:
    def __init__(self, lab: Setting, problems: ProblemLog) -> None:
        self._lab, self._problems = lab, problems
        self._node_reader = NodeReader(lab, problems)
        self._nodes = self._node_reader.read()
        self._names = dict(zip(self._nodes, distinct_names(self._nodes), strict=True))
        self._topology = Topology(lab.text("name") or "")
        self._addresses = AddressBook()
        self._unusable: list[Text] = []
        self._uneven: list[Text] = []

    def convert(self) -> Topology:
        topology, lab = self._topology, self._lab
        reader = LinkReader(self._nodes, self._problems)
        sections = [each for key in ("vlans", "vrfs") for each in lab.at(key).below.values()]
        links = [link for each in (lab, *sections) for link in reader.links(each.at("links"))]
        self._problems.raise_if_any()
        self._add_nodes()
        self._add_links(links)
        self._addresses.apply(topology)
        topology.dropped("values not used, as they are no number in range", self._unusable)
        topology.dropped("links whose ends differ in MTU, and take the smaller", self._uneven)
        topology.dropped("link settings that are not carried over", reader.unused())
        topology.dropped("node settings that are not carried over", self._node_reader.unused())
        topology.dropped("lab settings that are not carried over", list(lab.unused()))
        return topology

    def _add_nodes(self) -> None:
        for label, node in self._nodes.items():
            made = TopologyNode(self._names[label], node.role, node.device)
            self._topology.nodes.append(made)
            if address := node.settings.text("loopback", "ipv4"):
                self._addresses.give_loopback(made, address)
        renamed = [Text(new, old.where) for old, new in self._names.items() if new != old]
        self._topology.note("nodes renamed, as their label cannot be a name", renamed)

    def _add_links(self, links: list[NetlabLink]) -> None:
        dropped: dict[str, list[Text]] = {}
        kept = []
        for link in links:
            if reason := _reason_to_drop(link):
                dropped.setdefault(reason, []).append(link.title)
            else:
                kept.append(link)
        for link, switch in zip(kept, self._switches(kept), strict=True):
            ends = self._add_lan(link, switch) if switch else self._add_direct(link)
            for index, address in addresses_on(link, self._nodes, self._lab):
                self._addresses.give(*ends[index], address)
        for reason, titles in dropped.items():
            self._topology.dropped(reason, titles)
        bundled = [link.title for link in kept if link.bundled]
        self._topology.note("members of a link aggregation, kept as separate links", bundled)

    def _switches(self, links: list[NetlabLink]) -> list[str | None]:
        """Returns the switch of each link that is a LAN, and adds those that are no node yet."""
        switches: list[str | None] = [None] * len(links)
        wanted: dict[int, Text] = {}
        for index, link in enumerate(links):
            bridge = link.settings.text("bridge")
            is_node = bridge in self._nodes and all(bridge != node for node, _ in link.interfaces)
            if bridge and is_node and self._nodes[bridge].role is Role.SWITCH:
                switches[index] = self._names[bridge]
            elif link.interfaces[2:]:
                wanted[index] = bridge or Text(f"lan{len(wanted) + 1}", link.where)
        names = distinct_names(wanted.values(), self._names.values())
        for index, name in zip(wanted, names, strict=True):
            switches[index] = name
            self._topology.nodes.append(TopologyNode(name, Role.SWITCH))
        added = [Text(name, links[index].where) for index, name in zip(wanted, names, strict=True)]
        self._topology.note("switches added, one for each link of three nodes or more", added)
        return switches

    def _add_direct(self, link: NetlabLink) -> list[tuple[TopologyLink, int]]:
        (a, _), (b, _) = link.interfaces
        made = TopologyLink((self._names[a], self._names[b]), self._outgoing(link, 0))
        made.back = self._outgoing(link, 1)
        if made.settle_mtu():
            self._uneven.append(link.title)
        made.comment = link.settings.text("name") or ""
        self._topology.links.append(made)
        return [(made, 0), (made, 1)]

    def _add_lan(self, link: NetlabLink, switch: str) -> list[tuple[TopologyLink, int]]:
        """Joins each node to the switch. Delay and loss act once: on the way to the switch."""
        ends = []
        for index, (node, _) in enumerate(link.interfaces):
            made = TopologyLink((self._names[node], switch), self._outgoing(link, index))
            made.back = {key: made.settings[key] for key in made.settings.keys() & {"rate"}}
            made.comment = link.settings.text("name") or ""
            self._topology.links.append(made)
            ends.append((made, 0))
        return ends

    def _outgoing(self, link: NetlabLink, index: int) -> Settings:
        """Returns the settings for what one node sends on a link."""
        name, own = link.interfaces[index]
        node, interface = self._nodes[name], Layers((own, *link.settings.each))
        defaults = self._lab.at("defaults")
        usual = (defaults.at("devices", node.device), defaults.at("interfaces"))
        self._problems.spend(limits.MEMBERSHIPS, len(node.settings.each), link.where)
        texts = {key: interface.text("tc", key) for key in _TC_UNITS}
        texts["rate"] = texts["rate"] or interface.text("bandwidth")
        texts["mtu"] = Layers((*interface.each, *node.settings.each, *usual)).text("mtu")
        settings = Settings()
        for key, text in texts.items():
            if text and (value := setting(key, text, _TC_UNITS.get(key, ""))):
                settings[key] = value
            elif text:
                self._unusable.append(Text(f"{key} {text}", text.where))
        if cost := next(filter(None, (interface.text(*path) for path in _COSTS)), None):
            if 1 <= (metric := round(plain_number(cost) or 0)) <= limits.METRIC:
                settings["metric"] = str(metric)
            else:
                self._unusable.append(Text(f"cost {cost}", cost.where))
        return settings


def _reason_to_drop(link: NetlabLink) -> str:
    nodes = [node for node, _ in link.interfaces]
    if is_true(link.settings.text("disable")):
        return "disabled links dropped"
    if link.settings.text("type") == "tunnel":
        return "tunnels dropped"
    if len(nodes) == 1:
        return "stub and loopback links dropped, as they have one node"
    return "self-loops dropped" if len(set(nodes)) == 1 else ""
