"""Counts the control packets that moves cause, as they arrive at the routers."""

from collections.abc import Mapping
from contextlib import suppress
from ipaddress import IPv4Address, IPv4Network

from graftlab.errors import HostError
from graftlab.features.mobility.agent import devices
from graftlab.features.mobility.protocol import codec
from graftlab.features.mobility.protocol.area import Area
from graftlab.features.mobility.protocol.lsp import LinkStatePdu, decode_lsp
from graftlab.linux import sockets
from graftlab.linux.taps import close_taps, open_tap
from graftlab.router.protocols.peer import PeerError
from graftlab.runtime.clock import Clock


class ControlCounter:
    """Counts a link-state PDU (LSP) only if it reports other mobile hosts than its predecessor.

    So refreshes and reports of failed links are left out, as are hellos and sequence numbers.
    """

    def __init__(self, routers: Mapping[str, int], hosts: list[IPv4Address], clock: Clock) -> None:
        """Make it before FRR starts, so that it knows each LSP's predecessor."""
        self.area, self._clock = Area(), clock
        self.lsp_hops = self.dfp_hops = 0
        self._hosts = frozenset(map(IPv4Network, hosts))
        self._caused: set[tuple[bytes, int]] = set()
        self._taps = [open_tap(namespace) for namespace in routers.values()]
        for tap in self._taps:
            devices.filter_control(tap, with_dfp=True)

    def reset(self) -> None:
        self.read()
        self.lsp_hops = self.dfp_hops = 0
        self._caused.clear()

    def read(self) -> bool:
        """Takes in what has arrived since the last time, and says whether anything has."""
        lsps: list[LinkStatePdu] = []
        frames = [frame for tap in self._taps for frame in devices.frames(tap)]
        for frame in frames:
            with suppress(PeerError):
                if pdu := devices.isis_pdu(frame):
                    lsps.append(decode_lsp(pdu))
                elif isinstance(codec.decode(frame[devices.ETHERNET_BYTES :]), codec.ControlPdu):
                    self.dfp_hops += 1
        for lsp in sorted(lsps, key=lambda each: each.sequence):
            if not self._hosts.isdisjoint(self.area.hear(lsp, self._clock.now()) or ()):
                self._caused.add((lsp.id, lsp.sequence))
            self.lsp_hops += (lsp.id, lsp.sequence) in self._caused
        if missed := sum(map(sockets.receive_drops, self._taps)):
            raise HostError(f"{missed} control packets could not be counted; use fewer moves")
        return bool(frames)

    def close(self) -> None:
        close_taps(self._taps)
