"""Reads a containerlab topology. Its commands are searched for hints of a role, and never run."""

import re
from collections import Counter
from dataclasses import dataclass

from graftlab.errors import SpecError
from graftlab.spec.authoring.topology import Topology, TopologyLink, TopologyNode, distinct_names
from graftlab.spec.model import Role
from graftlab.spec.parse.files.document import Items, Mapping, Text, Value, keyword, parse
from graftlab.spec.parse.files.syntax import Locate
from graftlab.spec.problems import ProblemLog, hint, quote
from graftlab.spec.units import parse_integer

_BRIDGES = ("bridge", "ovs_bridge")
_HOST_KINDS = ("host", "k8s_kind", "keysight_ixia_c_one", "ostinato", "spirent_stc")
_GENERAL_KINDS = ("", "linux", "ext_container", "generic_vm", "freebsd", "openbsd")
_OUTSIDE = ("host", "mgmt-net", "macvlan", "vxlan", "vxlan-stitch", "dummy")
_ROUTES = re.compile(
    r"frr|quagga|zebra|bird|bgp|ospf|vyos|holo|vpp|router|ip_forward\W+1|forwarding\W+1"
)
_HOST_NAME = re.compile(r"(?:h|host|pc|client|server|srv)(?![a-z])")
_TEMPLATE = re.compile(r"^[^#\n]*?\{\{-?\s*(?:range|if|end|with|define|\$\w+\s*:=)", re.MULTILINE)
_VARIABLE = re.compile(r"\$\{\w+:?[=-]([^{}\n]*)\}")


def read_containerlab(text: str, locate: Locate) -> Topology:
    if template := _TEMPLATE.search(text):
        message = "this is a template, which is not run; import the file that containerlab renders"
        raise SpecError.at(locate(text.count("\n", 0, template.start()) + 1), message)
    problems = ProblemLog()
    document = parse(text, locate, problems)
    if not isinstance(document, Mapping) or not isinstance(_get(document, "topology"), Mapping):
        problems.stop(
            document.where,
            "this is not GraphML, GML or a containerlab file, which has a topology section; "
            "check that it is the right file",
        )
    topology = Topology(_word(document, "name"))
    lab = _Converter(_section(document, "topology"), topology, problems)
    lab.add_links()
    problems.raise_if_any()
    lab.add_nodes()
    return topology


def _get(mapping: Mapping, key: str) -> Value | None:
    """Returns the key's value, or None if it is missing, blank or YAML's null."""
    value = next((value for name, value in mapping.items() if keyword(name) == key), None)
    return None if value in ("", "null", "~") else value


def _word(mapping: Mapping, key: str) -> str:
    """Returns the key's text. A ${variable} stands for its default: the environment is not read."""
    value = _get(mapping, key)
    return _VARIABLE.sub(r"\1", value.tidy()) if isinstance(value, Text) else ""


def _as_mapping(value: Value | None, owner: Mapping, what: str) -> Mapping:
    if value in (None, "", "null", "~"):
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


@dataclass(frozen=True)
class _NodeSettings:
    layers: tuple[Mapping, ...]  # its own settings, its group's, its kind's, the defaults

    def word(self, key: str) -> str:
        return next(filter(None, (_word(layer, key) for layer in self.layers)), "")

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
        for label, written in self._nodes.items():
            node, name = self._node(written), self._names[label]
            role = node.role(label, degrees[name])
            comment = ", ".join(filter(None, (node.word("kind"), node.word("image"))))
            topology.nodes.append(TopologyNode(name, role, comment))
            hosts += [label] if role is Role.HOST else []
            unused += [key for layer in node.layers for key in layer]
        renamed = [Text(new, old.where) for old, new in self._names.items() if new != old]
        topology.note("nodes renamed, as their label cannot be a name", renamed)
        topology.note("nodes taken for hosts, as nothing shows that they route", hosts)
        topology.note(
            "node settings neither run nor carried over; addresses and routes are automatic",
            [key for key in dict.fromkeys(unused) if keyword(key) not in ("kind", "group")],
        )

    def add_links(self) -> None:
        entries = _get(self._source, "links") or Items(self._source.where)
        if not isinstance(entries, Items):
            message = "links must be a list; start each with '- endpoints:'"
            self._problems.stop(entries.where, message)
        outside, loops, unused = [], [], []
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
                settings = _mtu(link)
                self._topology.links.append(TopologyLink((nodes[0], nodes[1]), settings, title))
                used = ("endpoints", "type", *settings)
                unused += [key for key in link if keyword(key) not in used]
        self._topology.note("links dropped, as they lead out of the lab or nowhere", outside)
        self._topology.note("self-loops dropped", loops)
        self._topology.note("link settings that are not carried over", list(dict.fromkeys(unused)))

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


def _mtu(link: Mapping) -> dict[str, str]:
    try:
        return {"mtu": str(parse_integer(_word(link, "mtu"), 576, 9000))}
    except ValueError:
        return {}
