"""Chooses the engines for routing, forwarding and links where a testbed says `auto`."""

from dataclasses import replace

from graftlab.errors import HostError
from graftlab.frozen import frozen
from graftlab.lab.host.description import in_vm
from graftlab.lab.host.kernel_support import has_kernel_mpls, has_netem
from graftlab.plan import LinkPlan, Network
from graftlab.plan.case import CasePlan
from graftlab.plan.model import NodePlan
from graftlab.plan.routing_choice import (
    AUTO_REROUTE_NS,
    real_time_routing,
    reroute_after_ns,
    routing_depends_on_clock,
)
from graftlab.spec.model import Testbed
from graftlab.spec.model.actions import NodeDown, OnLinks
from graftlab.spec.model.ldp import LdpImplementation

_LONGEST_NETEM_NS = 60 * 10**9  # well within tc's 32 bits of 64 ns ticks
MOST_BYPASSED = 64  # each takes about as long to build as two plain links


@frozen
class Engines:
    routing: str  # static, ospf or isis
    forwarding: str  # ebpf or kernel
    links: str  # "line" (the link emulator), "netem" or "line+netem"; "veth" if none is shaped
    changing: frozenset[int] = (
        frozenset()
    )  # the links that events, or a live lab's user, may change
    cut: frozenset[int] = frozenset()  # those that go from one machine to another
    clock: str = "real"  # or "virtual"
    reroute_after_ns: int | None = None  # when all static routes follow a failure, if they do
    bypassed: frozenset[int] = frozenset()  # of the changing: see links/bypass.py

    def is_emulated(self, link: LinkPlan) -> bool:
        """Whether the link emulator carries it. Otherwise its two ends are one veth pair."""
        return (link.spec.shaped or self._needs_emulator(link)) and not self.on_netem(link)

    def on_netem(self, link: LinkPlan) -> bool:
        return "netem" in self.links and _suits_netem(link) and not self._needs_emulator(link)

    def _needs_emulator(self, link: LinkPlan) -> bool:
        if self.clock == "virtual" or link.node_delay_ns:
            return True
        return _among(link, self.changing) or _among(link, self.cut)

    def in_kernel(self, node: NodePlan) -> bool:
        """Whether the router forwards by Linux's MPLS routes. Otherwise it does by eBPF."""
        role = node.spec.role
        standard = role.is_router and not role.classifies and not role.replicates
        # FRR's zebra and our agent would fight over the kernel's one label table.
        shared = node.spec.frr or node.spec.ldp is LdpImplementation.FRR
        return self.forwarding == "kernel" and standard and not shared


def _among(link: LinkPlan, links: frozenset[int]) -> bool:
    return link.interfaces[0].hop.link in links


def _changing(network: Network, case: CasePlan) -> frozenset[int]:
    links = {port.hop.link for port in case.spare_ports}  # spare ports, for a move
    for action in (event.action for event in case.spec.events):
        if isinstance(action, NodeDown):
            links.update(hop.link for hop in network.segments.ports[action.node])
        elif isinstance(action, OnLinks):
            links.update(action.links)
    return frozenset(links)


def _suits_netem(link: LinkPlan) -> bool:
    """Netem matches the emulator only for a pure delay, which tc counts in microseconds.

    With a rate, netem's limit takes in packets in flight and control waits behind data. Its loss
    follows no seed and names no label, and its jitter reorders. Both ways must be alike.
    """
    spec = link.spec
    pure = all(way.only_delays and way.delay_ns == spec.delay_ns for way in spec.ways)
    return pure and 0 < spec.delay_ns <= _LONGEST_NETEM_NS and spec.delay_ns % 1000 == 0


def choose_engines(
    network: Network,
    *,
    in_containers: bool,
    case: CasePlan | None = None,
    cut: frozenset[int] = frozenset(),
    clock: str = "real",
) -> Engines:
    spec, changing = network.spec, _changing(network, case) if case else frozenset()
    routing = real_time_routing(spec, case, in_containers=in_containers)
    after_ns = reroute_after_ns(spec, case, in_containers=in_containers)
    if clock == "virtual":  # these choices are the same on every host
        if routing_depends_on_clock(spec, case, in_containers=in_containers):
            routing, after_ns = "static", AUTO_REROUTE_NS
        return Engines(
            routing=routing,
            forwarding="ebpf" if spec.forwarding == "auto" else _forwarding(spec, in_containers),
            links="line",
            changing=changing,
            clock=clock,
            reroute_after_ns=after_ns,
        )
    delayed = {place for place, link in enumerate(network.links) if link.node_delay_ns}
    return Engines(
        routing=routing,
        forwarding=_forwarding(spec, in_containers),
        links=_links(network, changing | cut | delayed),
        changing=changing,
        cut=cut,
        reroute_after_ns=after_ns,
    )


def for_live_lab(engines: Engines, network: Network) -> Engines:
    """Lets a user change the links: all of them, unless very many are unshaped."""
    links = frozenset(range(len(network.links)))
    plain = links - {
        n for n in links if network.links[n].spec.shaped or network.links[n].node_delay_ns
    }
    plain -= engines.changing
    if len(plain) > MOST_BYPASSED:
        return replace(engines, links="line" if links - plain else "veth", changing=links - plain)
    return replace(engines, links="line", changing=links, bypassed=plain)


def _forwarding(testbed: Testbed, in_containers: bool) -> str:
    wanted = testbed.forwarding
    if wanted == "auto":
        if any(way.scheduler for link in testbed.links for way in link.ways):
            return "ebpf"  # Linux clears a label's traffic class when it swaps it
        return "kernel" if (in_containers or in_vm()) and has_kernel_mpls() else "ebpf"
    if wanted == "kernel" and not has_kernel_mpls():
        raise HostError(
            "the testbed has `forwarding: kernel`, but this kernel has no MPLS routing; load it "
            "with `modprobe mpls_router`, or run with `--backend vm`, whose kernel has it"
        )
    return wanted


def _links(network: Network, must_emulate: frozenset[int]) -> str:
    used = {
        "netem" if _suits_netem(link) and has_netem() else "line"
        for link in network.links
        if link.spec.shaped and not _among(link, must_emulate)
    }
    if must_emulate:
        used.add("line")
    return "+".join(sorted(used)) or "veth"
