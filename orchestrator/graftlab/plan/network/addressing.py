"""Numbers a testbed: each router's loopback, each link or LAN's subnet, and each interface."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv4Interface, IPv4Network, IPv6Interface

from graftlab.errors import Location, Problem, SpecError
from graftlab.plan.model import ArpEntry, Hop, InterfacePlan, LinkPlan
from graftlab.plan.network.given_addresses import GivenSubnet, given_subnets
from graftlab.plan.network.segments import LanSegment, Segments
from graftlab.spec.model import Link, Role, Testbed

LOOPBACKS = ("10.0.0.1", "10.0.255.255")
LINK_SUBNETS = ("10.1.0.0", "10.127.255.255")
LAN_SUBNETS = ("10.128.0.0", "10.255.255.255")
FIRST_INDEX = 1000


@dataclass
class Addressing:
    loopbacks: dict[str, IPv4Address] = field(default_factory=dict)
    interfaces: dict[Hop, list[IPv4Interface]] = field(default_factory=dict)
    interfaces6: dict[Hop, IPv6Interface] = field(default_factory=dict)  # in chosen subnets
    # By (router's interface, host's interface): where an LSP for that host ends.
    lsp_ends: dict[tuple[Hop, Hop], IPv4Address] = field(default_factory=dict)


class _Pool:
    """Hands out aligned blocks in rising order, around those that the spec has taken."""

    def __init__(self, bounds: tuple[str, str], taken: Iterable[IPv4Network]) -> None:
        self._bounds = bounds
        self._next, self._last = (int(IPv4Address(bound)) for bound in bounds)
        blocks = ((int(net.network_address), int(net.broadcast_address)) for net in taken)
        self._taken = sorted(blocks, reverse=True)

    def take(self, bits: int, where: Location) -> IPv4Network:
        size = 1 << bits
        while True:
            first = -(-self._next // size) * size
            if not self._taken or self._taken[-1][0] >= first + size:
                break
            self._next = max(self._next, self._taken.pop()[1] + 1)
        if first + size - 1 > self._last:
            raise SpecError.at(
                where,
                "no automatic address is left between {} and {}; give smaller subnets, "
                "or ones outside 10.0.0.0/8".format(*self._bounds),
            )
        self._next = first + size
        return IPv4Network((first, 32 - bits))


def assign_addresses(testbed: Testbed, segments: Segments, problems: list[Problem]) -> Addressing:
    """A given address that cannot be used is reported, and replaced so that planning goes on."""
    nodes = {node.name: node for node in testbed.nodes}
    subnets, subnets6 = (given_subnets(testbed, segments, each, problems) for each in (4, 6))
    result = Addressing(loopbacks=_given_loopbacks(testbed, subnets.values(), problems))
    taken = [IPv4Network(each.prefix) for each in subnets.values()]
    taken += map(IPv4Network, result.loopbacks.values())
    loopbacks, links, lans = (_Pool(each, taken) for each in (LOOPBACKS, LINK_SUBNETS, LAN_SUBNETS))

    node_order, segment_order = _depth_first(testbed, segments)
    for node in map(nodes.__getitem__, node_order):
        if node.role.is_router and node.name not in result.loopbacks:
            result.loopbacks[node.name] = loopbacks.take(0, node.where).network_address

    for segment in segment_order:
        roles = {hop: nodes[segments.sender(hop)].role for hop in segment.members}
        routers = [hop for hop, role in roles.items() if role.is_router]
        hosts = [hop for hop, role in roles.items() if role is Role.HOST]
        pairs = [(router, host) for router in routers for host in hosts]
        owners = [*segment.members, *(router for router, _ in pairs if segment.switched)]
        if not owners:
            continue
        given = subnets.get(segment.links[0])
        if not (given and given.has_room(len(owners), problems)):
            pool, where = lans if segment.switched else links, testbed.links[segment.links[0]].where
            bits = (len(owners) + 1).bit_length()  # with the network and broadcast addresses
            given = GivenSubnet(pool.take(bits, where), where)
        addresses = list(map(IPv4Address, given.number(owners)))
        for owner, address in zip(owners, addresses, strict=True):
            interface = IPv4Interface((int(address), given.prefix.prefixlen))
            result.interfaces.setdefault(owner, []).append(interface)
        if (given := subnets6.get(segment.links[0])) and given.has_room(len(roles), problems):
            for owner, number in zip(roles, given.number([*roles]), strict=True):
                result.interfaces6[owner] = IPv6Interface((number, given.prefix.prefixlen))
        if segment.switched:
            result.lsp_ends.update(zip(pairs, addresses[len(segment.members) :], strict=True))
        else:
            result.lsp_ends.update((pair, result.interfaces[pair[0]][0].ip) for pair in pairs)
    return result


def _depth_first(testbed: Testbed, segments: Segments) -> tuple[list[str], list[LanSegment]]:
    """Orders nodes and segments so that a subtree's addresses are consecutive and aggregate."""
    nodes: dict[str, None] = {}
    found: dict[int, LanSegment] = {}
    for start in testbed.nodes:
        if start.name in nodes:
            continue
        nodes[start.name] = None
        stack = segments.ports[start.name][::-1]
        while stack:
            hop = stack.pop()
            segment = segments.of(hop)
            found.setdefault(segment.links[0], segment)
            if (name := segments.receiver(hop)) not in nodes:
                nodes[name] = None
                stack.extend(reversed(segments.ports[name]))
    return list(nodes), list(found.values())


def _given_loopbacks(
    testbed: Testbed, given: Iterable[GivenSubnet], problems: list[Problem]
) -> dict[str, IPv4Address]:
    subnets = [(each.prefix, each.where) for each in given]
    loopbacks = {}
    for node in testbed.nodes:
        if node.loopback is None:
            continue
        if clash := next((each for each in subnets if node.loopback in each[0]), None):
            message = (
                f"loopback {node.loopback} is in subnet {clash[0]} ({clash[1]}); "
                "give another, or leave it automatic"
            )
            problems.append(Problem(node.where, message))
        else:
            loopbacks[node.name] = node.loopback
    return loopbacks


def plan_links(
    testbed: Testbed, segments: Segments, addressing: Addressing, label_room: int
) -> tuple[LinkPlan, ...]:
    roles = {node.name: node.role for node in testbed.nodes}
    delays_ns = {node.name: max(node.delays_ns) for node in testbed.nodes}
    names = {hop: f"eth{n}" for ports in segments.ports.values() for n, hop in enumerate(ports)}
    mtus: dict[int, int] = {}
    neighbours: dict[Hop, tuple[ArpEntry, ...]] = {}
    for segment in segments.all:  # a LAN has one MTU
        mtus |= dict.fromkeys(segment.links, min(testbed.links[n].mtu for n in segment.links))
        neighbours |= _neighbours(segment, addressing)

    def interface(hop: Hop) -> InterfacePlan:
        link = testbed.links[hop.link]
        node = link.ends[hop.end]
        switch = roles[node] is Role.SWITCH
        labelled = all(roles[name] is not Role.HOST for name in link.ends)
        mtu = mtus[hop.link]
        return InterfacePlan(
            node=node,
            name=names[hop],
            index=_index(hop),
            hop=hop,
            mac=_mac(hop),
            mtu=mtu,
            device_mtu=mtu + (label_room if labelled else 0),
            addresses=tuple(addressing.interfaces.get(hop, ())),
            address6=addressing.interfaces6.get(hop),
            neighbours=neighbours.get(hop, ()),
            macs_behind=tuple(map(_mac, segments.reach(hop))) if switch else (),
        )

    return tuple(
        LinkPlan(
            link,
            title,
            (interface(Hop(n, 0)), interface(Hop(n, 1))),
            blocked=n in segments.blocked,
            node_delay_ns=max(delays_ns[name] for name in link.ends),
        )
        for n, (link, title) in enumerate(zip(testbed.links, _titles(testbed.links), strict=True))
    )


def _neighbours(
    segment: LanSegment, addressing: Addressing
) -> Iterator[tuple[Hop, tuple[ArpEntry, ...]]]:
    """A member's neighbours are all the segment's addresses but its own."""
    own = [(hop, addressing.interfaces.get(hop, ())) for hop in segment.members]
    everyone = tuple(ArpEntry(each.ip, _mac(hop)) for hop, addresses in own for each in addresses)
    start = 0
    for hop, addresses in own:
        yield hop, everyone[:start] + everyone[start + len(addresses) :]
        start += len(addresses)


def _index(hop: Hop) -> int:
    return FIRST_INDEX + 2 * hop.link + hop.end


def _mac(hop: Hop) -> str:
    return "02:00:" + _index(hop).to_bytes(4).hex(":")  # 02: unicast, locally administered


def _titles(links: Sequence[Link]) -> list[str]:
    totals = Counter(frozenset(link.ends) for link in links)
    seen: Counter[frozenset[str]] = Counter()
    titles: dict[str, None] = {}
    for index, link in enumerate(links):
        pair = frozenset(link.ends)
        seen[pair] += 1
        title = "--".join(link.ends)
        if totals[pair] > 1:
            title += f"--{link.name or seen[pair]}"
        while title in titles:  # names may themselves be numbers, or hold "--"
            title += f"--{index + 1}"
        titles[title] = None
    return list(titles)
