"""Tracks, from the area's LSPs, which IS reports each prefix and which ISs support DFP."""

from collections import defaultdict
from ipaddress import IPv4Address, IPv4Network

from graftlab.features.mobility.protocol import MARKERS
from graftlab.features.mobility.protocol.lsp import LinkStatePdu

ZERO_AGE_S = 60.0  # how long a purge is remembered (ISO 10589 section 7.3.16.4)


def system_of(loopback: IPv4Address) -> bytes:
    """Returns the system ID that a lab gives the router with this loopback address."""
    return bytes(2) + loopback.packed


class Area:
    def __init__(self) -> None:
        self.supporters: dict[bytes, IPv4Address] = {}  # by system, its marker address
        self._systems: dict[bytes, set[bytes]] = {}  # each with the IDs of its live LSPs
        self._purged: dict[bytes, float] = {}  # when, by ID
        self._lsps: dict[bytes, LinkStatePdu] = {}
        # By a prefix's length, then its address: the IDs of the LSPs that have it, oldest first.
        self._reports: dict[int, dict[int, list[bytes]]] = defaultdict(dict)

    def hear(self, lsp: LinkStatePdu, now: float) -> frozenset[IPv4Network] | None:
        """Stores an LSP. Returns the prefixes that changed, or None if it is not newer."""
        if now >= self._purged.get(lsp.id, now) + ZERO_AGE_S:  # its system may number afresh
            del self._purged[lsp.id], self._lsps[lsp.id]
        held = self._lsps.get(lsp.id, LinkStatePdu(lsp.id, -1, frozenset()))
        if (lsp.sequence, lsp.purged) <= (held.sequence, held.purged):
            return None
        self._lsps[lsp.id] = lsp
        self._note_system(lsp, now)
        for prefix in held.prefixes - lsp.prefixes:
            self._holders(prefix).remove(lsp.id)
            if self.supporters.get(lsp.system) == prefix.network_address:
                del self.supporters[lsp.system]
        for prefix in lsp.prefixes - held.prefixes:
            self._holders(prefix).append(lsp.id)
            if prefix.prefixlen == 32 and prefix.network_address in MARKERS:
                self.supporters[lsp.system] = prefix.network_address
        return held.prefixes ^ lsp.prefixes

    @property
    def is_mixed(self) -> bool:
        """Whether any IS lacks DFP."""
        return len(self._systems) > len(self.supporters)

    def reporters(self, es: IPv4Address) -> list[bytes]:
        """Returns the systems that report this exact address, oldest report first."""
        return [each[:6] for each in self._reports[32].get(int(es), ())]

    def last_hops(self, address: IPv4Address) -> list[bytes]:
        """Returns the systems that report the longest prefix that matches the address."""
        for bits in sorted(self._reports, reverse=True):
            if found := self._reports[bits].get(int(address) >> (32 - bits) << (32 - bits)):
                return [each[:6] for each in found]
        return []

    def _note_system(self, lsp: LinkStatePdu, now: float) -> None:
        live = self._systems.setdefault(lsp.system, set())
        if lsp.purged:
            self._purged[lsp.id] = now
            live.discard(lsp.id)
        else:
            self._purged.pop(lsp.id, None)
            live.add(lsp.id)
        if not live:
            del self._systems[lsp.system]

    def _holders(self, prefix: IPv4Network) -> list[bytes]:
        return self._reports[prefix.prefixlen].setdefault(int(prefix.network_address), [])
