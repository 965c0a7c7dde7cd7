"""The rows of LDP's `show` topics."""

from collections.abc import Iterator, Mapping

from graftlab.router.agent.control import RouterSetup
from graftlab.router.agent.service import Row
from graftlab.router.agent.services.ldp.ldpd import Ldpd
from graftlab.router.forwarding.table import LabelTable
from graftlab.router.protocols.bindings import Binding
from graftlab.router.protocols.ldp.session import SessionState
from graftlab.router.protocols.ldp.speaker import Speaker
from graftlab.router.protocols.ldp.state import LsrId
from graftlab.router.protocols.prefixes import Address, Prefix, PrefixRoute


def lsps(
    fecs: Mapping[Prefix, PrefixRoute | None],
    bindings: Mapping[Prefix, Binding[Prefix]],
    table: LabelTable,
) -> Iterator[Row]:
    for prefix, binding in bindings.items():
        route = fecs.get(prefix)
        up = route is None or binding.next_hop is not None
        imposed = any(map(prefix.overlaps, table.routes))
        yield {
            "protocol": "ldp",
            "role": "egress" if route is None else "ingress" if imposed else "transit",
            "source": None,
            "destination": prefix,
            "tunnel": None,
            "lsp_id": None,
            "up": up,
            "in_label": binding.in_label,
            "out_label": binding.out_label,
            "route": (route.address,) if route else (),
            "reason": None if up else "the next hop has given no label",
        }


def neighbours(speaker: Speaker, setup: RouterSetup) -> Iterator[Row]:
    names: dict[int | None, str] = {each.index: each.name for each in setup.interfaces}
    for peer, adjacencies in sorted(speaker.discovery.adjacencies.items()):
        session = speaker.sessions.by_peer.get(peer)
        yield {
            "neighbour": peer,
            "state": str(session.state if session else SessionState.NON_EXISTENT),
            "transport": session and session.remote,
            "distribution": session and ("on-demand" if session.on_demand else "unsolicited"),
            "heard_on": sorted({names.get(each.index, "targeted") for each in adjacencies}),
        }


def bindings(speaker: Speaker) -> Iterator[Row]:
    for prefix, state in speaker.lsps.states.items():
        remote = {peer: each.label for peer, each in state.received.items()}
        yield from _bindings(prefix, state.label, remote, state.next_hop)


def bindings_of_ldpd(
    ldpd: Ldpd, fecs: Mapping[Prefix, PrefixRoute | None], peers: Mapping[Address, LsrId]
) -> Iterator[Row]:
    for prefix in ldpd.local | ldpd.remote:
        next_hop = peers.get(route.address) if (route := fecs.get(prefix)) else None
        yield from _bindings(prefix, ldpd.local.get(prefix), ldpd.remote.get(prefix, {}), next_hop)


def _bindings(
    prefix: Prefix, own: int | None, remote: Mapping[LsrId, int], next_hop: LsrId | None
) -> Iterator[Row]:
    peers: list[LsrId | None] = [*sorted(remote)] or [None]
    for peer in peers:
        yield {
            "fec": prefix,
            "local_label": own,
            "neighbour": peer,
            "remote_label": remote[peer] if peer else None,
            "in_use": peer is not None and peer == next_hop,
        }
