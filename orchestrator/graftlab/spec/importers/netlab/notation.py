"""Brings netlab's several ways of writing a link into one form."""

from collections.abc import Iterator

from graftlab.errors import Location
from graftlab.frozen import frozen
from graftlab.spec import limits
from graftlab.spec.importers.netlab.nodes import NetlabNode
from graftlab.spec.importers.netlab.settings import Layers, Setting
from graftlab.spec.parse.files.document import Items, Mapping, Text, Value
from graftlab.spec.problems import ProblemLog, hint, quote

_INTERFACE_KEYS = ("ipv4", "ipv6", "ifindex", "ifname")
# The keys of a link that can look like a node: they may be blank, or have an ipv4 below them.
_LINK_SECTIONS = (
    *("prefix", "gateway", "dhcp", "ra", "tc", "vlan", "lag", "stp", "mpls", "routing"),
    *("ospf", "isis", "bgp", "eigrp", "ripv2", "bfd", "interfaces", "clab", "libvirt"),
)


@frozen
class NetlabLink:
    where: Location
    interfaces: list[tuple[Text, Setting]]  # each node, with its own settings on this link
    settings: Layers
    bundled: bool  # whether it is a member of a link aggregation group

    @property
    def title(self) -> Text:
        return Text("-".join(node for node, _ in self.interfaces), self.where)


class LinkReader:
    def __init__(self, nodes: dict[Text, NetlabNode], problems: ProblemLog) -> None:
        self._nodes, self._problems = nodes, problems
        self._read: list[Setting] = []

    def links(self, section: Setting) -> Iterator[NetlabLink]:
        """Reads a list of links, or a mapping of such lists."""
        for entry in section.items():
            yield from self._entry(entry, (), bundled=False)
        for inner in section.below.values():
            yield from self.links(inner)

    def unused(self) -> list[Text]:
        return list(dict.fromkeys(key for each in self._read for key in each.unused()))

    def _entry(
        self, entry: Value, outer: tuple[Setting, ...], *, bundled: bool
    ) -> Iterator[NetlabLink]:
        own = Setting(entry.where)
        if isinstance(entry, Mapping):
            own = self._setting(entry)
            members, bundle = own.at("members").items(), own.at("lag", "members").items()
            if members or bundle:
                own.text("group")
                for member in (*members, *bundle):
                    yield from self._entry(member, (own, *outer), bundled=bundled or bool(bundle))
                return
            interfaces = [*map(self._interface, own.at("interfaces").items()), *self._keyed(own)]
        elif isinstance(entry, Items):
            interfaces = list(map(self._interface, entry))
        else:
            names = [entry] if entry in self._nodes else entry.split("-", limits.NODES.most)
            interfaces = [self._interface(Text(name, entry.where)) for name in names]
        self._problems.spend(limits.LINKS, len(interfaces) if interfaces[2:] else 1, entry.where)
        if not interfaces:
            self._problems.error(entry.where, "this link names no node; write it like r1-r2")
        elif all(node in self._nodes for node, _ in interfaces):
            yield NetlabLink(entry.where, interfaces, Layers((own, *outer)), bundled)

    def _setting(self, mapping: Mapping) -> Setting:
        self._read.append(setting := Setting.of(mapping, self._problems))
        return setting

    def _keyed(self, link: Setting) -> list[tuple[Text, Setting]]:
        """Takes the keys that are nodes out of a link's settings."""
        for key, setting in link.below.items():
            is_blank = setting.value is None and not setting.below
            is_interface = is_blank or any(each in _INTERFACE_KEYS for each in setting.below)
            if is_interface and key not in self._nodes and key not in _LINK_SECTIONS:
                self._unknown(key)
        interfaces = [(key, link.below.pop(key)) for key in list(link.below) if key in self._nodes]
        for node, setting in interfaces:
            self._read.append(setting)
            if setting.value is not None:
                message = f"{quote(node)} must have a mapping or nothing; write, say, {{ipv4: 1}}"
                self._problems.error(setting.where, message)
        return interfaces

    def _interface(self, entry: Value) -> tuple[Text, Setting]:
        setting = self._setting(entry) if isinstance(entry, Mapping) else Setting(entry.where)
        name = entry.tidy() if isinstance(entry, Text) else setting.text("node")
        if name is None:
            self._problems.error(entry.where, "this interface has no node; write 'node: r1'")
        elif name not in self._nodes:
            self._unknown(name)
        return name or Text("", entry.where), setting

    def _unknown(self, name: Text) -> None:
        self._problems.spend(limits.MEMBERSHIPS, len(self._nodes), name.where)
        message = f"there is no node {quote(name)}; {hint(name, self._nodes, 'nodes')}"
        self._problems.error(name.where, message)
