"""Carries a lab's own addresses over, as far as a testbed can have them."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator
from ipaddress import IPv4Interface, IPv4Network, IPv6Interface, IPv6Network, ip_interface

from graftlab.errors import SpecError
from graftlab.spec.authoring.topology import Topology, TopologyLink, TopologyNode
from graftlab.spec.components import components
from graftlab.spec.model import Role
from graftlab.spec.parse.files.document import Items, Mapping, Text, Value
from graftlab.spec.parse.section import Section
from graftlab.spec.parse.shapes import LinkShape, NodeShape
from graftlab.spec.problems import ProblemLog

Interface = IPv4Interface | IPv6Interface
_End = tuple[TopologyLink, int]

# A subnet that covers one of these would leave no address for the nodes and links without one.
_AUTOMATIC = (IPv4Network("10.0.0.0/16"), IPv4Network("10.128.0.0/9"))


class AddressBook:
    """Gathers the addresses of a file, and then gives them to a topology's links and nodes."""

    def __init__(self) -> None:
        self._given: dict[_End, list[Text]] = defaultdict(list)
        self._loopbacks: list[tuple[TopologyNode, Text]] = []
        self._taken: list[tuple[int, int, int]] = []  # family, first and last address, in order

    def give(self, link: TopologyLink, end: int, address: Text) -> None:
        self._given[link, end].append(address.tidy())

    def give_loopback(self, node: TopologyNode, address: Text) -> None:
        self._loopbacks.append((node, address))

    def apply(self, topology: Topology) -> None:
        roles = {node.name: node.role for node in topology.nodes}
        kept: set[tuple[_End, str]] = set()
        added: list[Text] = []
        for ends, needed in _segments(topology.links, roles):
            for version in (4, 6):
                own = {end: text for end in ends if (text := self._first(end, version))}
                chosen = {end: ip_interface(str(text)) for end, text in own.items()}
                if not own or not (complete := self._completed(ends, chosen, needed)):
                    continue
                kept.update(own.items())
                where = next(iter(own.values())).where
                for (link, end), address in complete.items():
                    link.addresses[end].append(str(address))
                    if (link, end) not in own:
                        added.append(Text(f"{link.ends[end]} {address}", where))
        lost = [t for end, texts in self._given.items() for t in texts if (end, t) not in kept]
        lost += [text for node, text in self._loopbacks if not self._set_loopback(node, text)]
        topology.note("addresses added, as others on their link have one", added)
        topology.dropped(
            "addresses that are not carried over",
            lost,
            "each link or LAN needs one subnet of its own, with room for all and one address of a "
            "family at each end",
        )

    def _first(self, end: _End, version: int) -> Text | None:
        for text in self._given.get(end, ()):
            pair = Items(text.where)
            pair += [text, text]
            is_of_family = (":" in text) == (version == 6) and "/" in text
            if is_of_family and _accepts(LinkShape, text, ends=pair, addresses=pair):
                return text
        return None

    def _completed(
        self, ends: list[_End], chosen: dict[_End, Interface], needed: int
    ) -> dict[_End, Interface]:
        """Returns an address for each end, or none at all if the chosen ones cannot be used."""
        subnet, *others = {address.network for address in chosen.values()}
        used = {address.ip for address in chosen.values()}
        room = subnet.num_addresses - (2 if subnet.num_addresses > 2 else 0)
        if others or len(used) < len(chosen) or room < needed or not self._claim(subnet):
            return {}
        free = (ip_interface(f"{ip}/{subnet.prefixlen}") for ip in subnet.hosts() if ip not in used)
        return {end: chosen[end] if end in chosen else next(free) for end in ends}

    def _set_loopback(self, node: TopologyNode, text: Text) -> bool:
        address = Text(text.removesuffix("/32"), text.where)
        is_valid = _accepts(NodeShape, text, role=Text("router", text.where), loopback=address)
        if not is_valid or node.role is Role.SWITCH or not self._claim(IPv4Network(str(address))):
            return False
        node.settings["loopback"] = address
        return True

    def _claim(self, subnet: IPv4Network | IPv6Network) -> bool:
        """Takes a subnet, unless it overlaps one that is taken."""
        if isinstance(subnet, IPv4Network) and any(map(subnet.supernet_of, _AUTOMATIC)):
            return False
        block = subnet.version, int(subnet.network_address), int(subnet.broadcast_address)
        place = bisect(self._taken, block)
        for version, first, last in self._taken[max(0, place - 1) : place + 1]:
            if version == block[0] and first <= block[2] and block[1] <= last:
                return False
        self._taken.insert(place, block)
        return True


def _accepts(shape: type[Section], text: Text, **keys: Value) -> bool:
    """Whether a spec may have these keys, so that the rules for addresses stay in one place."""
    section, problems = Mapping(text.where), ProblemLog()
    section.update({Text(key, text.where): value for key, value in keys.items()})
    try:
        shape.read(section, problems)
        problems.raise_if_any()
    except SpecError:
        return False
    return True


def _segments(
    links: list[TopologyLink], roles: dict[str, Role]
) -> Iterator[tuple[list[_End], int]]:
    """Yields the ends of each link or LAN, with the number of addresses that it needs."""
    switches = {name for name, role in roles.items() if role is Role.SWITCH}
    lans = components(switches, (link.ends for link in links if switches.issuperset(link.ends)))
    lan_of = {switch: index for index, lan in enumerate(lans) for switch in lan}
    segments: dict[int | TopologyLink, list[_End]] = defaultdict(list)
    for link in links:
        key: int | TopologyLink = next((lan_of[n] for n in link.ends if n in switches), link)
        segments[key] += [(link, end) for end in (0, 1) if link.ends[end] not in switches]
    for key, ends in segments.items():
        hosts = sum(roles[link.ends[end]] is Role.HOST for link, end in ends)
        # On a LAN, each router has an extra address for each host.
        yield ends, len(ends) + (hosts * (len(ends) - hosts) if isinstance(key, int) else 0)
