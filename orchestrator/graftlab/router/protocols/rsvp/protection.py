"""Chooses the bypass tunnel that protects an LSP (RFC 4090 §6.4), from its recorded route."""

from collections.abc import Iterable
from ipaddress import IPv4Address

from graftlab.router.protocols.labels import IMPLICIT_NULL
from graftlab.router.protocols.rsvp.objects import ExplicitRoute, SessionAttribute
from graftlab.router.protocols.rsvp.recorded import RecordedRouter, recorded_routers
from graftlab.router.protocols.rsvp.state import BypassTunnel, LspState, Protection
from graftlab.router.protocols.rsvp.subobjects import ExplicitHop, RecordedAddress


def as_bypass(lsp: LspState) -> BypassTunnel | None:
    """Describes an LSP that starts here as a bypass, or returns None if it is down."""
    if lsp.resv is None or lsp.downstream is None or lsp.resv.label is None:
        return None
    key = lsp.key
    last = [each for hop in recorded_routers(lsp.resv.record_route)[-1:] for each in hop.addresses]
    return BypassTunnel(
        key.session.tunnel_id,
        key.sender.address,
        key.destination,
        lsp.downstream,
        () if lsp.resv.label == IMPLICIT_NULL else (lsp.resv.label,),
        frozenset((key.destination, *last)),
    )


def choose(lsp: LspState, bypasses: Iterable[BypassTunnel]) -> Protection | None:
    """Prefers node protection if asked for it, and otherwise link protection; takes either (§6)."""
    assert lsp.resv and lsp.downstream
    first, *others = recorded_routers(lsp.resv.record_route) or [RecordedRouter()]
    next_hop = frozenset((lsp.downstream.address, *first.addresses))
    adjacent = [(next_hop, lsp.resv.label, frozenset[IPv4Address]())]
    beyond = [(frozenset(each.addresses), each.label, next_hop) for each in others[:1]]
    wants_node = lsp.path.asks_for(SessionAttribute.NODE_PROTECTION)
    usable = [each for each in bypasses if each.via != lsp.downstream]
    for addresses, label, skipped in beyond + adjacent if wants_node else adjacent + beyond:
        for bypass in usable:
            if label is not None and bypass.merge_point & addresses:
                return Protection(bypass, label, skipped, addresses)
    return None


def recorded_flags(lsp: LspState) -> int:
    """Returns the protection flags for our subobject in the recorded route (§4.4)."""
    if lsp.protection is None:
        return 0
    return (
        RecordedAddress.PROTECTION_AVAILABLE
        | (RecordedAddress.PROTECTION_IN_USE if lsp.repaired_as else 0)
        | (RecordedAddress.NODE_PROTECTION if lsp.protection.skipped else 0)
    )


def backup_route(route: ExplicitRoute | None, protection: Protection) -> ExplicitRoute:
    """Returns the explicit route from the merge point onwards (§6.4.4)."""
    hops = route.subobjects if route else ()
    passed = protection.skipped | protection.merge_point
    behind = [n for n, h in enumerate(hops) if isinstance(h, ExplicitHop) and h.address in passed]
    onward = hops[behind[-1] + 1 :] if behind else hops
    return ExplicitRoute((ExplicitHop(protection.bypass.destination), *onward))
