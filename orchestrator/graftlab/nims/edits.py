"""Writes the statements that change a tunnel, graft or egress binding into a new version."""

from collections.abc import Iterator
from ipaddress import IPv4Address

from graftlab.router.config.model import EgressBinding, Graft, Tunnel

Item = Tunnel | Graft | EgressBinding
Key = int | str | IPv4Address


def key_of(item: Item) -> Key:
    if isinstance(item, Tunnel):
        return item.number
    return item.name if isinstance(item, Graft) else item.address


def edits(old: Item | None, new: Item | None) -> list[str]:
    """Returns statements only for what differs, so that a user's additions to the item stay."""
    if new is None:
        return [f"no {_head(old)}"] if old else []
    before, after = [*_settings(old)] if old else [], [*_settings(new)]
    return [
        *(f"no {_head(new)} {each}" for each in before if each not in after),
        *(f"{_head(new)} {each}" for each in after if each not in before),
    ]


def _head(item: Item) -> str:
    words = {Tunnel: "interface tunnel", Graft: "mpls multicast", EgressBinding: "mpls egress"}
    return f"{words[type(item)]} {key_of(item)}"


def _settings(item: Item) -> Iterator[str]:
    if isinstance(item, EgressBinding):
        yield f"next-hop {item.next_hop}"
        return
    if item.enabled:
        yield "enable"
    if isinstance(item, Tunnel):
        yield from (f"tunnel mpls {each}" for each in _tunnel_settings(item))
    else:
        yield f"incoming-lsp source {item.source}"
        yield f"incoming-lsp destination {item.destination}"
        yield f"incoming-lsp tunnel-id {item.tunnel_id}"
        yield from (f"outgoing-lsp interface tunnel {number}" for number in item.outgoing)


def _tunnel_settings(tunnel: Tunnel) -> Iterator[str]:
    yield f"address source {tunnel.source}"
    yield f"address destination {tunnel.destination}"
    yield f"lsp-id {tunnel.lsp_id}"
    if tunnel.explicit_route:
        yield f"explicit-route {' '.join(map(str, tunnel.explicit_route))}"
    if tunnel.bandwidth_bps:
        yield f"bandwidth {tunnel.bandwidth_bps}"
    if tunnel.fast_reroute:
        yield "fast-reroute"
    if tunnel.bypass:
        yield f"bypass {tunnel.bypass}"
    yield from (f"traffic-eng filter {name}" for name in tunnel.filters)
