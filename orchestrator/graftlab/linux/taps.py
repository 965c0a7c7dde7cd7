"""Packet sockets that capture the frames that arrive at a node."""

import socket
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

from graftlab.linux import sockets
from graftlab.linux.netns import entered


def open_tap(namespace: int, interface: str | None = None) -> socket.socket:
    """Captures on one interface, or on all of them if none is named."""
    with entered(namespace):
        # With protocol 0 it receives nothing until it is bound.
        protocol = 0 if interface else socket.htons(sockets.ETH_P_ALL)
        tap = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, protocol)
    tap.setsockopt(sockets.SOL_PACKET, sockets.PACKET_IGNORE_OUTGOING, 1)
    sockets.prepare_for_recording(tap)
    if interface:
        tap.bind((interface, sockets.ETH_P_ALL))
    return tap


def close_taps(taps: Iterable[socket.socket]) -> None:
    """Closes them in parallel, because each `close` sleeps for an RCU grace period."""
    with ThreadPoolExecutor(32) as pool:
        pool.map(socket.socket.close, taps)
