"""Keeps a label table in step with a router's P2MP LSPs."""

from collections.abc import Iterable, Sequence
from ipaddress import IPv4Address

from graftlab.features.mldp.protocol.codec import P2mpFec
from graftlab.features.mldp.protocol.speaker import MldpSpeaker
from graftlab.features.mldp.protocol.state import Lsp
from graftlab.router.agent.service import ServiceContext
from graftlab.router.forwarding.table import Branch, FibEntry, LabelTable, Match
from graftlab.router.protocols.ldp.speaker import Speaker
from graftlab.router.protocols.ldp.state import LsrId
from graftlab.router.protocols.node import Neighbour


class Entries:
    def __init__(self, context: ServiceContext, ldp: Speaker, mldp: MldpSpeaker) -> None:
        self._context, self._ldp, self._mldp = context, ldp, mldp
        self._links: dict[LsrId, Neighbour | None] = {}  # by downstream LSR
        self._entries: dict[P2mpFec, tuple[int | None, FibEntry]] = {}  # each with its label
        self._labels: dict[int, FibEntry] = {}

    def follow_links(self) -> Iterable[P2mpFec]:
        """Chooses the link to each downstream LSR again, and returns the LSPs to update."""
        before, self._links = self._links, {}
        peers = self._ldp.lsps.peers
        moved = {each for each in before if each in peers and self._link_to(each) != before[each]}
        lsps = self._mldp.lsps.items() if moved else ()
        return [fec for fec, lsp in lsps if not moved.isdisjoint(lsp.downstream)]

    def update(self, fecs: Iterable[P2mpFec]) -> bool:
        """Returns whether any of these LSPs' entries has changed."""
        before, after = [], []
        for fec in fecs:
            if old := self._entries.pop(fec, None):
                before.append(old)
            if (lsp := self._mldp.lsps.get(fec)) and (lsp.is_root or lsp.active):
                self._entries[fec] = lsp.active.label if lsp.active else None, self._entry(lsp)
                after.append(self._entries[fec])
        if before == after:
            return False
        for label, _ in before:  # first, as one LSP may have taken another's label
            if label is not None:
                del self._labels[label]
        self._labels.update((label, entry) for label, entry in after if label is not None)
        return True

    def table(self, filters: Sequence[tuple[Match, P2mpFec]]) -> LabelTable:
        """A root with no branch has an empty entry, which drops the packets."""
        rules = tuple((match, self._entries[fec][1]) for match, fec in filters)
        return LabelTable(dict(self._labels), rules)

    def _entry(self, lsp: Lsp) -> FibEntry:
        routers = ((self._link_to(peer), label) for peer, label in lsp.branches.items())
        hosts = ((self._context.node.neighbour(host), None) for host in lsp.receivers)
        copies = (*routers, *hosts)
        return FibEntry(
            tuple(Branch(to.interface, to.address, label) for to, label in copies if to)
        )

    def _link_to(self, peer: LsrId) -> Neighbour | None:
        if peer not in self._links:
            self._links[peer] = self._choose_link(peer)
        return self._links[peer]

    def _choose_link(self, peer: LsrId) -> Neighbour | None:
        """Takes the route to the peer if that is direct (RFC 6388 §2.4.1.2), or else a link on
        which its Hellos come. A link that the routes go round is the last choice.
        """
        node, addresses = self._context.node, self._ldp.lsps.peers[peer].addresses
        routed = node.towards(peer)
        if routed and routed.address in addresses and self._context.carrier[routed.index]:
            return routed
        heard = (
            node.neighbour(each.source, each.channel.index)
            for each in self._ldp.discovery.adjacencies.get(peer, {}).values()
            if isinstance(each.source, IPv4Address) and each.channel.index
        )
        links = filter(None, heard)
        return min(links, key=lambda to: (node.towards(to.address) != to, to.index), default=None)
