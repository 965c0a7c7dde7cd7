"""Turns a testbed's links into named, numbered interfaces."""

from collections import Counter
from collections.abc import Iterator, Sequence

from graftlab.plan.model import LABEL_ROOM, ArpEntry, Hop, InterfacePlan, LinkPlan
from graftlab.plan.network.addressing import Addressing
from graftlab.plan.network.segments import LanSegment, Segments
from graftlab.spec.model import Link, Role, Testbed

FIRST_INDEX = 1000


def plan_links(
    testbed: Testbed, segments: Segments, addressing: Addressing
) -> tuple[LinkPlan, ...]:
    roles = {node.name: node.role for node in testbed.nodes}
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
            device_mtu=mtu + (LABEL_ROOM if labelled else 0),
            addresses=tuple(addressing.interfaces.get(hop, ())),
            neighbours=neighbours.get(hop, ()),
            macs_behind=tuple(map(_mac, segments.reach(hop))) if switch else (),
        )

    return tuple(
        LinkPlan(link, title, (interface(Hop(n, 0)), interface(Hop(n, 1))), n in segments.blocked)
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
