"""The head end of a tunnel: which LSPs carry it, and how one replaces another."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from ipaddress import IPv4Address
from itertools import cycle

from graftlab.frozen import frozen
from graftlab.router.agent.control import TunnelStatus
from graftlab.router.agent.service import Row
from graftlab.router.config.model import Tunnel, TunnelLeaf
from graftlab.router.protocols.node import LocalNode
from graftlab.router.protocols.rsvp import writing
from graftlab.router.protocols.rsvp.extensions import P2mpSenderTemplate, P2mpSession
from graftlab.router.protocols.rsvp.lsps import Lsps
from graftlab.router.protocols.rsvp.objects import SenderTemplate, Session
from graftlab.router.protocols.rsvp.recorded import recorded_hops
from graftlab.router.protocols.rsvp.state import AnySender, DownReason, LspBinding, LspKey, LspState
from graftlab.router.protocols.rsvp.sub_groups import sub_groups

# Signalling goes ahead of data, so a PathTear would overtake the packets still queued on an LSP.
DRAIN_S = 2.0


@frozen
class PathLimits:
    """What limits the leaves that one Path may list."""

    mtu: int
    leaves: int | None = None


@dataclass
class _LspInstance:
    """The LSPs that share an LSP ID: a single one, or one for each leaf."""

    tunnel: Tunnel  # as it was signalled
    lsps: dict[TunnelLeaf, LspState] = field(default_factory=dict)

    def reached(self) -> set[IPv4Address]:
        return {leaf.address for leaf, lsp in self.lsps.items() if lsp.binding}


class HeadEnd:
    """Call `change` with the configuration, and `review` whenever one of its LSPs has changed."""

    def __init__(
        self, tunnel: Tunnel, limits: PathLimits, node: LocalNode, lsps: Lsps, now: float
    ) -> None:
        self._node = node
        self._lsps = lsps
        self._wanted = self._carrying = _LspInstance(tunnel)
        self._draining: list[LspKey] = []
        self._sub_groups = cycle(range(1, 1 << 16)) if tunnel.p2mp else iter(())
        self._reported: dict[tuple[str, IPv4Address | None], Row] = {}  # each topic's last event
        self.change(tunnel, limits, now)

    @property
    def tunnel(self) -> Tunnel:
        return self._wanted.tunnel

    @property
    def carrying(self) -> list[LspState]:
        return list(self._carrying.lsps.values())

    def bindings(self) -> list[LspBinding]:
        return [lsp.binding for lsp in self._carrying.lsps.values() if lsp.binding]

    def change(self, tunnel: Tunnel, limits: PathLimits, now: float) -> None:
        """Applies a new configuration, by make-before-break (RFC 3209 §4.6.4, RFC 4875 §14.1)."""
        if tunnel.lsp_id != self.tunnel.lsp_id:
            if self._wanted is not self._carrying:
                self._withdraw(self._wanted, list(self._wanted.lsps), now)
            self._end_draining(now, tunnel.lsp_id)
            back = tunnel.lsp_id == self._carrying.tunnel.lsp_id
            self._wanted = self._carrying if back else _LspInstance(tunnel)
        wanted, carrying = self._wanted, self._carrying
        ends = {leaf: None for leaf in tunnel.ends if not self._node.owns(leaf.address)}
        if carrying is not wanted:
            kept = {leaf.address for leaf in ends}
            self._withdraw(carrying, [e for e in carrying.lsps if e.address not in kept], now)
        self._withdraw(wanted, [each for each in wanted.lsps if each not in ends], now)
        old, wanted.tunnel = wanted.tunnel, tunnel
        if (old.bandwidth_bps, old.fast_reroute) != (tunnel.bandwidth_bps, tunnel.fast_reroute):
            for leaf, lsp in wanted.lsps.items():
                self._signal(lsp.key, leaf, now)
        self._shrink_sub_groups(limits.leaves, now)
        for group in self._groups([each for each in ends if each not in wanted.lsps], limits):
            for leaf, key in zip(group, self._keys(group), strict=True):
                wanted.lsps[leaf] = self._signal(key, leaf, now)

    def close(self, now: float) -> None:
        self._end_draining(now)
        for instance in (self._wanted, self._carrying):
            self._withdraw(instance, list(instance.lsps), now)

    def review(self, now: float) -> list[Row]:
        """Moves traffic to the new LSP ID once no leaf would be cut off, and returns the events."""
        old = self._carrying
        if old is not self._wanted and old.reached() <= self._wanted.reached():
            self._carrying = self._wanted
            self._drain(list(old.lsps.values()), now)
        before, self._reported = self._reported, dict(self._states())
        return [
            {"event": state["event"], "tunnel": self.tunnel.number, **state}
            for topic, state in self._reported.items()
            if _should_report(state, before.get(topic))
        ]

    def statuses(self) -> Iterator[TunnelStatus]:
        """Yields a status for each destination that is signalled."""
        for lsp in self._carrying.lsps.values():
            number, destination = self.tunnel.number, lsp.key.destination
            if lsp.resv:
                route = recorded_hops(lsp.resv.record_route)
                yield TunnelStatus(number, destination, True, label=lsp.resv.label, route=route)
            else:
                trouble = lsp.down_reason
                yield TunnelStatus(number, destination, False, trouble.reason, trouble.reporter)

    def _states(self) -> Iterator[tuple[tuple[str, IPv4Address | None], Row]]:
        """Yields the current state of each LSP, as the event that would report it."""
        carrying, wanted = self._carrying, self._wanted
        kind = "leaf" if self.tunnel.p2mp else "lsp"
        for lsp in carrying.lsps.values():
            end = lsp.key.destination
            if lsp.binding is None:
                yield ("state", end), _event(f"{kind}-down", lsp, lsp.down_reason)
                continue
            yield ("state", end), _event(f"{kind}-up", lsp)
            if carrying.tunnel.fast_reroute:
                event = "lsp-rerouted" if lsp.rerouted else "lsp-reverted"
                yield ("repair", end), _event(event, lsp)
        for lsp in wanted.lsps.values() if wanted is not carrying else ():
            if lsp.binding is None:
                end = lsp.key.destination
                yield ("successor", end), _event("lsp-refused", lsp, lsp.down_reason)

    def _groups(self, leaves: list[TunnelLeaf], limits: PathLimits) -> list[list[TunnelLeaf]]:
        """Groups the leaves that are added together, to share Path messages (RFC 4875 §5.2.1)."""
        if not leaves[1:]:
            return [leaves] if leaves else []
        source = self.tunnel.source
        key = LspKey(self._tree_session(), P2mpSenderTemplate(source, 0, source, 0))
        room = limits.mtu - writing.path_overhead(writing.ingress_state(key, (), 0, False))
        routes = [each.explicit_route for each in leaves]
        groups = sub_groups(routes, room, limits.leaves, self._lsps.next_hops.pinning)
        return [[leaves[place] for place in group] for group in groups]

    def _shrink_sub_groups(self, most: int | None, now: float) -> None:
        """Takes out the leaves that exceed a new limit, so that they are signalled again."""
        sizes: Counter[AnySender] = Counter()
        surplus = []
        for leaf, lsp in self._wanted.lsps.items() if most else ():
            sizes[lsp.key.sender] += 1
            if most and sizes[lsp.key.sender] > most:
                surplus.append(leaf)
        if surplus:
            self._drain([self._wanted.lsps.pop(leaf) for leaf in surplus], now)

    def _drain(self, lsps: Sequence[LspState], now: float) -> None:
        self._draining = [key for key in self._draining if key in self._lsps.states]
        for lsp in lsps:
            self._draining.append(lsp.key)
            self._lsps.withdraw(lsp.key, now, DRAIN_S if lsp.binding else 0.0)

    def _tree_session(self) -> P2mpSession:
        return P2mpSession(self.tunnel.number, self.tunnel.number, self.tunnel.source)

    def _keys(self, group: Sequence[TunnelLeaf]) -> list[LspKey]:
        # RFC 3209 §4.6.1.1: our address as the extended tunnel ID keeps the session to ourselves.
        number, source, lsp_id = self.tunnel.number, self.tunnel.source, self.tunnel.lsp_id
        if not self.tunnel.p2mp:
            session = Session(self.tunnel.destination, number, source)
            return [LspKey(session, SenderTemplate(source, lsp_id))]
        sender = P2mpSenderTemplate(source, lsp_id, self._node.addresses[0], next(self._sub_groups))
        return [LspKey(self._tree_session(), sender, e.address) for e in group]

    def _signal(self, key: LspKey, leaf: TunnelLeaf, now: float) -> LspState:
        bandwidth_bps, protected = self.tunnel.bandwidth_bps, self.tunnel.fast_reroute
        path = writing.ingress_state(key, leaf.explicit_route, bandwidth_bps, protected)
        return self._lsps.signal(path, now)

    def _withdraw(self, instance: _LspInstance, leaves: Sequence[TunnelLeaf], now: float) -> None:
        for leaf in leaves:
            self._lsps.withdraw(instance.lsps.pop(leaf).key, now)

    def _end_draining(self, now: float, lsp_id: int | None = None) -> None:
        ending = [key for key in self._draining if lsp_id in (None, key.sender.lsp_id)]
        self._draining = [key for key in self._draining if lsp_id not in (None, key.sender.lsp_id)]
        for key in ending:
            self._lsps.withdraw(key, now)


def _event(event: str, lsp: LspState, trouble: DownReason | None = None) -> Row:
    return {
        "event": event,
        "lsp_id": lsp.key.sender.lsp_id,
        "destination": lsp.key.destination,
        "reason": trouble and trouble.reason,
        "reporter": trouble and trouble.reporter,
    }


def _should_report(state: Row, before: Row | None) -> bool:
    """Reports any change but a wait for the first Resv, or a reversion with no reroute before."""
    if state["event"] == "lsp-reverted":
        return before == {**state, "event": "lsp-rerouted"}
    if state["reason"] and not state["reporter"]:
        return before is not None and not before["reason"]
    return state != before
