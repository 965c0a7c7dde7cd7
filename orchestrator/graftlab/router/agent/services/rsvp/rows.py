"""The rows of RSVP's `show` topics."""

from collections.abc import Callable, Iterator

from graftlab.router.agent.service import Row
from graftlab.router.agent.services.rsvp.router import RsvpRouter
from graftlab.router.forwarding.table import ANYWHERE
from graftlab.router.protocols.rsvp import intserv
from graftlab.router.protocols.rsvp.recorded import recorded_hops
from graftlab.router.protocols.rsvp.state import LspState


def show(router: RsvpRouter, topic: str) -> list[Row]:
    return list(_TOPICS[topic](router)) if topic in _TOPICS else []


def _lsps(router: RsvpRouter) -> Iterator[Row]:
    for tunnel in router.config.tunnels:
        for status in router.statuses(tunnel) if tunnel.enabled else ():
            if router.node.owns(status.destination):
                yield {
                    "protocol": "rsvp-p2mp" if tunnel.p2mp else "rsvp",
                    "role": "ingress",
                    "source": tunnel.source,
                    "destination": status.destination,
                    "tunnel": tunnel.number,
                    "lsp_id": tunnel.lsp_id,
                    "up": status.up,
                    "in_label": None,
                    "out_label": None,
                    "route": (),
                    "bandwidth_bps": None,
                    "protection": None,
                    "reason": status.reason,
                }
    carrying = {lsp for head_end in router.head_ends.values() for lsp in head_end.carrying}
    for lsp in sorted(router.rsvp.lsps.states.values(), key=lambda lsp: lsp not in carrying):
        key, resv = lsp.key, lsp.resv
        idle = "another LSP ID has the traffic" if not (lsp.previous or lsp in carrying) else None
        yield {
            "protocol": "rsvp-p2mp" if key.leaf else "rsvp",
            "role": "ingress" if not lsp.previous else "transit" if lsp.downstream else "egress",
            "source": key.sender.address,
            "destination": key.destination,
            "tunnel": key.session.tunnel_id,
            "lsp_id": key.sender.lsp_id,
            "up": resv is not None,
            "in_label": lsp.label,
            "out_label": resv and resv.label,
            "route": recorded_hops(resv.record_route) if resv else (),
            "bandwidth_bps": intserv.rate_bps(lsp.path.tspec) or None,
            "protection": _protection(router, lsp),
            "reason": idle if resv else lsp.down_reason.reason,
        }


def _protection(router: RsvpRouter, lsp: LspState) -> str | None:
    if chosen := lsp.protection:
        kind = "node" if chosen.skipped else "link"
        return f"{kind}, {'on' if lsp.repaired_as else 'by'} tunnel {chosen.bypass.number}"
    head_end = None if lsp.previous else router.head_ends.get(lsp.key.session.tunnel_id)
    if head_end and head_end.tunnel.bypass:
        return f"bypass for {head_end.tunnel.bypass}"
    if lsp.backup:
        return f"merged from {lsp.backup.address}"
    return "none" if lsp.path.protected and lsp.downstream else None


def _neighbours(router: RsvpRouter) -> Iterator[Row]:
    neighbours = router.rsvp.neighbours
    for neighbour, peer in neighbours.peers.items():
        yield {
            "interface": neighbour.interface,
            "address": neighbour.address,
            "up": not peer.lost,
            "carrier": neighbours.has_carrier(neighbour.index),
            "hello": bool(neighbours.interval_s) and peer.watched and peer.knows_hello,
        }


def _bandwidth(router: RsvpRouter) -> Iterator[Row]:
    admission = router.rsvp.lsps.admission
    for name in router.node.interface_names:
        limit, booked = admission.limits.get(name), admission.booked[name]
        yield {"interface": name, "limit_bps": limit, "booked_bps": booked}


def _grafts(router: RsvpRouter) -> Iterator[Row]:
    states = {each.name: each for each in router.grafts()}
    for graft in router.config.grafts:
        state = states.get(graft.name)
        yield {
            "name": graft.name,
            "enabled": graft.enabled,
            "source": graft.source,
            "destination": graft.destination,
            "tunnel_id": graft.tunnel_id,
            "incoming": bool(state and state.incoming),
            "outgoing": graft.outgoing,
            "branches": state.branches if state else 0,
        }


def _filters(router: RsvpRouter) -> Iterator[Row]:
    feeds = router.config.feeds()
    for each in router.config.filters:
        fields = {k: None if v == ANYWHERE else v for k, v in vars(each.match).items()}
        yield {"name": each.name, "enabled": each.enabled, **fields, "tunnel": feeds.get(each.name)}


_TOPICS: dict[str, Callable[[RsvpRouter], Iterator[Row]]] = {
    "lsps": _lsps,
    "neighbours": _neighbours,
    "bandwidth": _bandwidth,
    "grafts": _grafts,
    "filters": _filters,
}
