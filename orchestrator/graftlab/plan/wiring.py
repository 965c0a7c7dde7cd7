"""Turns a testbed's links into named, numbered interfaces."""

from collections import Counter
from collections.abc import Sequence

from graftlab.plan.addressing import Addressing
from graftlab.plan.model import LABEL_ROOM, Hop, Interface, LinkPlan, Neighbour
from graftlab.plan.segments import Segments
from graftlab.spec.model import Link, Role, Testbed

FIRST_INDEX = 1000


def wire(testbed: Testbed, segments: Segments, addressing: Addressing) -> tuple[LinkPlan, ...]:
    roles = {node.name: node.role for node in testbed.nodes}
    names = {hop: f"eth{n}" for ports in segments.ports.values() for n, hop in enumerate(ports)}
    entries = {
        hop: [Neighbour(address.ip, _mac(hop)) for address in addresses]
        for hop, addresses in addressing.interfaces.items()
    }

    def interface(hop: Hop) -> Interface:
        link = testbed.links[hop.link]
        node = link.ends[hop.end]
        switch = roles[node] is Role.SWITCH
        others = () if switch else segments.of(hop).members
        labelled = all(roles[name] is not Role.HOST for name in link.ends)
        mtu = min(testbed.links[n].mtu for n in segments.of(hop).links)  # a LAN has one MTU
        return Interface(
            node=node,
            name=names[hop],
            index=_index(hop),
            hop=hop,
            mac=_mac(hop),
            mtu=mtu,
            device_mtu=mtu + (LABEL_ROOM if labelled else 0),
            addresses=tuple(addressing.interfaces.get(hop, ())),
            neighbours=tuple(each for other in others if other != hop for each in entries[other]),
            stations=tuple(map(_mac, segments.reach(hop))) if switch else (),
        )

    return tuple(
        LinkPlan(link, title, (interface(Hop(n, 0)), interface(Hop(n, 1))), n in segments.blocked)
        for n, (link, title) in enumerate(zip(testbed.links, _titles(testbed.links), strict=True))
    )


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
