"""Writes each LDP router's configuration: for our agent, and for FRR's ldpd where it runs."""

from collections.abc import Iterator

from graftlab.plan.ldp.domain import LdpDomain
from graftlab.plan.model import Adjacency
from graftlab.router.config.ldp import MODES
from graftlab.spec.model.ldp import LdpImplementation

_LOSSY = {"hello-interval": 1, "hold-time": 120}  # so many Hellos in a row are never lost
_LDPD_HELLO_S = 1  # ldpd does not answer a new neighbour's Hello, so this sets the start-up time


def for_agent(domain: LdpDomain, router: str) -> Iterator[str]:
    """Yields the agent's statements, without their first words, `mpls ldp`."""
    peers = domain.peers(router)
    shared = {adjacency.interface.name for adjacency in peers}
    for each in domain.network.nodes[router].interfaces:
        if each.name not in shared:
            yield f"interface {each.name} passive"
    if domain.speaker(router) is LdpImplementation.FRR:
        yield "ldpd enable"
        for adjacency in peers:
            for address in domain.in_each_family(adjacency.next_hop):
                yield f"ldpd peer {domain.loopback(adjacency.peer.node)} address {address}"
        return
    yield "enable"
    modes = domain.modes(router)
    yield from (f"{name} {word}" for name, word in modes.items() if name in MODES)
    if domain.spec.loop_detection:
        yield "loop-detection"
    if domain.has_loss:
        yield from (f"{name} {value}" for name, value in _LOSSY.items() if name not in modes)
    for far in domain.targets(router):
        for address in domain.in_each_family(domain.loopback(far)):
            yield f"neighbour {address} targeted"
    reliable = [adjacency.peer.node for adjacency in peers if _is_lossless(domain, adjacency)]
    for name in (*reliable, *domain.targets(router)):
        yield f"await neighbour {domain.loopback(name)}"


def for_ldpd(domain: LdpDomain, router: str) -> Iterator[str]:
    modes, loopback = domain.modes(router), domain.loopback(router)
    yield "mpls ldp"
    yield f" router-id {loopback}"
    if modes.get("control") == "ordered":
        yield " ordered-control"
    if modes.get("transport") == "ipv4":
        yield " dual-stack transport-connection prefer ipv4"
    for kind in ("hello", "targeted-hello"):
        yield f" discovery {kind} interval {_LDPD_HELLO_S}"
        if domain.has_loss:
            yield f" discovery {kind} holdtime {_LOSSY['hold-time']}"
    for place, own in enumerate(domain.in_each_family(loopback)):
        yield f" address-family ipv{own.version}"
        yield "  ttl-security disable"  # the route to a neighbour's loopback may take more hops
        if modes.get("egress-label") == "explicit-null":
            yield "  label local advertise explicit-null"
        for far in domain.targets(router):
            yield f"  neighbor {domain.in_each_family(domain.loopback(far))[place]} targeted"
        for name in dict.fromkeys(adjacency.interface.name for adjacency in domain.peers(router)):
            yield f"  interface {name}"
            yield "  exit"
        yield " exit-address-family"
    # Last, as these start it: a peer that heard half a configuration waits for a hold time.
    for own in reversed(domain.in_each_family(loopback)):
        yield f" address-family ipv{own.version}"
        yield f"  discovery transport-address {own}"
        yield " exit-address-family"
    yield "exit"


def _is_lossless(domain: LdpDomain, adjacency: Adjacency) -> bool:
    """Whether traffic can wait for the session. One that crosses a lossy link may never come up."""
    if not domain.has_loss:
        return True
    network, ends = domain.network, (adjacency.interface.node, adjacency.peer.node)
    routed = (*network.paths.between(*ends), *network.paths.between(*ends[::-1]))
    hops = (hop for each in (adjacency, *routed) for hop in each.hops)
    return not any(way.loss for hop in hops for way in network.links[hop.link].spec.ways)
