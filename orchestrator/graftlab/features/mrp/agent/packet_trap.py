"""Detects the first packet that matches a filter. A socket filter discards all others."""

import socket
from collections.abc import Iterator, Sequence
from contextlib import suppress

from graftlab.linux import sockets
from graftlab.linux.sockets import Instruction, SocketWrapper
from graftlab.router.forwarding.table import Match

_Test = tuple[int, int, int, int]  # a load and its offset, then the mask and the value to find

_LOAD_HALF_AFTER_IP = 0x48  # from the offset in X
_SET_X, _SET_X_TO_IPV4_LENGTH, _AND = 0x01, 0xB1, 0x54
_ETHERTYPE = 0xFFFFF000  # SKF_AD_PROTOCOL
_LAYOUTS = {4: (0x0800, 9, 12, 2), 6: (0x86DD, 6, 8, 6)}  # by IP version; see `_tests`
_ALL = 0xFFFFFFFF
_KEEP, _IGNORE = (sockets.RETURN, 0, 0, 1), (sockets.RETURN, 0, 0, 0)


class PacketTrap(SocketWrapper):
    """A packet socket, which sees frames before the engine. Open it in the router's namespace."""

    def __init__(self, interface: str) -> None:
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self.disarm()
        self._socket.bind((interface, sockets.ETH_P_ALL))

    def arm(self, wanted: Match, earlier: Sequence[Match]) -> None:
        """Waits for a packet that matches `wanted` and none of the `earlier` filters."""
        skips = (instruction for each in earlier for instruction in _block(each, _IGNORE))
        sockets.attach_filter(self._socket, [*skips, *_block(wanted, _KEEP), _IGNORE])

    def disarm(self) -> None:
        """Ignores all packets. Closing would stall every router of the process for milliseconds."""
        sockets.attach_filter(self._socket, [_IGNORE])

    def triggered(self) -> bool:
        seen = False
        with suppress(OSError):  # nothing more has come, or the interface has gone down
            while self._socket.recv(1):
                seen = True
                self.disarm()
        return seen


def _block(match: Match, verdict: Instruction) -> list[Instruction]:
    """Returns BPF code that gives a matching packet the verdict, and falls through otherwise."""
    block = [verdict]
    for load, offset, mask, value in reversed(list(_tests(match))):
        compare = (sockets.IF_EQUAL, 0, len(block), value)
        block = [(load, 0, 0, offset), (_AND, 0, 0, mask), compare, *block]
    ipv4 = match.source.version == 4
    return [(_SET_X_TO_IPV4_LENGTH, 0, 0, 0) if ipv4 else (_SET_X, 0, 0, 40), *block]


def _tests(match: Match) -> Iterator[_Test]:
    ethertype, protocol_at, addresses_at, dscp_bit = _LAYOUTS[match.source.version]
    yield sockets.LOAD_HALF, _ETHERTYPE, _ALL, ethertype
    addresses = match.source.network_address.packed + match.destination.network_address.packed
    for at in range(0, len(addresses), 4):
        word = int.from_bytes(addresses[at : at + 4])
        yield sockets.LOAD_WORD, addresses_at + at, _ALL, word
    if match.protocol is not None:
        yield sockets.LOAD_BYTE, protocol_at, _ALL, match.protocol
    if match.dscp is not None:
        yield sockets.LOAD_HALF, 0, 0x3F << dscp_bit, match.dscp << dscp_bit
    for at, port in ((0, match.source_port), (2, match.destination_port)):
        if port is not None:
            yield _LOAD_HALF_AFTER_IP, at, _ALL, port
