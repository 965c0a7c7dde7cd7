"""Tracks the items that the NIMS manages on one router, both as wanted and as configured."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from ipaddress import IPv4Address
from itertools import chain, islice, repeat
from typing import Any

from graftlab.errors import HostError
from graftlab.nims.config import NimsConfig
from graftlab.plan.te.graph import Path
from graftlab.plan.te.tree_lsps import explicit_route
from graftlab.router.config import language
from graftlab.router.config.language import RunningConfig
from graftlab.router.config.model import EgressBinding, Graft, RouterConfig, Tunnel

# These let a new NIMS tell its predecessor's tunnels and grafts from a user's.
NUMBERS = range(33000, 39000)
GRAFT_PREFIX = "nims-"
# Some routers tell a head end's LSPs apart by their IDs alone. Planned ones are below these.
LSP_IDS = range(0x8000, 0x10000)

Item = Tunnel | Graft | EgressBinding
Key = int | str | IPv4Address


class Mirror:
    def __init__(self, name: str, config: NimsConfig, changed: dict[str, None]) -> None:
        """The mirror puts its router's name in `changed` when it has edits to send."""
        self.name = name
        self.wanted: dict[Key, Item] = {}
        self.held: dict[Key, Item] | None = None  # None while the router is not connected
        self.up: dict[int, int] = {}  # for each tunnel that carries packets, its LSP ID
        self.short_of_bandwidth: set[int] = set()
        self.unanswered = 0
        self._loopback = config.loopbacks[name]
        self._planned = config.managed_lsps.objects.get(name, frozenset())
        self._reserved = config.reserved.get(name, set())
        self._changed = changed
        self._stale: dict[Key, None] = {}
        # Numbers are reused late, as a cut-off router may await an old one. `cycle` stores them.
        self._numbers = chain.from_iterable(repeat(NUMBERS))
        self._lsp_ids = chain.from_iterable(repeat(LSP_IDS))
        self._learnt_ids: set[int] = set()  # of the tunnels that it had when it connected

    @property
    def is_current(self) -> bool:
        """Whether the router is known to forward as is wanted."""
        return self.held is not None and not self._stale and not self.unanswered

    def is_up(self, tunnel: Tunnel) -> bool:
        return self.up.get(tunnel.number) == tunnel.lsp_id

    def new_tunnel(self, destination: IPv4Address, path: Path) -> Tunnel:
        taken = self.wanted, self.held or (), self._reserved
        numbers = islice(self._numbers, len(NUMBERS))
        number = next((n for n in numbers if not any(n in some for some in taken)), None)
        if number is None:
            raise HostError(
                f"the NIMS has used all {len(NUMBERS)} of its tunnel numbers on a router"
            )
        self.up.pop(number, None)
        self.short_of_bandwidth.discard(number)
        return Tunnel(number, self._loopback, destination, self._new_lsp_id(), explicit_route(path))

    def put(self, item: Item) -> None:
        self.wanted[key_of(item)] = item
        self._touch([key_of(item)])

    def drop(self, key: Key) -> None:
        if isinstance(key, int):
            self.up.pop(key, None)
            self.short_of_bandwidth.discard(key)
        if self.wanted.pop(key, None):
            self._touch([key])

    def resignal(self, tunnel: Tunnel, path: Path) -> Tunnel:
        """A new LSP ID makes RSVP build the new LSP before it breaks the old (RFC 3209 §2.5)."""
        lsp_id = self._new_lsp_id()
        self.put(tunnel := replace(tunnel, lsp_id=lsp_id, explicit_route=explicit_route(path)))
        return tunnel

    def forget(self) -> None:
        self.held, self.unanswered = None, 0

    def learn(self, lines: Iterable[str], filters: frozenset[str]) -> None:
        """Reads the running configuration. `filters` are those that feed the NIMS's tunnels."""
        config, _ = language.build_partial(RunningConfig().edited(lines).statements)
        self._learnt_ids = {each.lsp_id for each in config.tunnels}
        self.held = {key_of(each): each for each in self._managed_items(config, filters)}
        self._touch([*self.held, *self.wanted])

    def learn_lsps(self, rows: Iterable[Mapping[str, Any]]) -> None:
        own = (row for row in rows if row["protocol"] == "rsvp" and row["role"] == "ingress")
        self.up = {row["tunnel"]: row["lsp_id"] for row in own if row["up"] and not row["reason"]}

    def take_edits(self) -> list[str]:
        if self.held is None:
            return []
        lines = []
        for key in self._stale:
            old, new = self.held.get(key), self.wanted.get(key)
            if old is not new and not (isinstance(key, IPv4Address) and old):  # bindings are shared
                lines += edits(old, new)
                if new:
                    self.held[key] = new
                else:
                    del self.held[key]
        self._stale = {}
        self.unanswered += bool(lines)
        return lines

    def _new_lsp_id(self) -> int:
        """Returns an LSP ID that no tunnel of the router has. IDs are reused late."""
        wanted = (each.lsp_id for each in self.wanted.values() if isinstance(each, Tunnel))
        taken = {*wanted, *self.up.values(), *self._learnt_ids}
        return next(each for each in islice(self._lsp_ids, len(LSP_IDS)) if each not in taken)

    def _touch(self, keys: Iterable[Key]) -> None:
        self._stale.update(dict.fromkeys(keys))
        self._changed[self.name] = None

    def _owns(self, number: int) -> bool:
        return number in self._planned or (number in NUMBERS and number not in self._reserved)

    def _managed_items(self, config: RouterConfig, filters: frozenset[str]) -> Iterator[Item]:
        for tunnel in config.tunnels:
            if self._owns(tunnel.number):
                yield replace(tunnel, filters=tuple(filter(filters.__contains__, tunnel.filters)))
        for graft in config.grafts:
            if graft.name in self._planned or graft.name.startswith(GRAFT_PREFIX):
                yield replace(graft, outgoing=tuple(filter(self._owns, graft.outgoing)))
        yield from config.bindings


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
