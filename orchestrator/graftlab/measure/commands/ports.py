"""Reads what a host's kernel knows of the UDP and TCP sockets on a port."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from graftlab.linux.netns import entered

_LISTENING = "0A"


class _Socket(NamedTuple):
    port: int
    peer_port: int
    is_open: bool  # to any peer
    unacknowledged: int  # bytes
    unread: int


def is_bound(namespace: int, port: int) -> bool:
    return any(each.port == port and each.is_open for each in _sockets(namespace))


def has_unread(namespace: int, port: int) -> bool:
    return any(each.port == port and each.unread for each in _sockets(namespace))


def has_unacknowledged(namespace: int, peer_port: int) -> bool:
    """Whether TCP still has data for that port, as it may long after its program has ended."""
    return any(each.peer_port == peer_port and each.unacknowledged for each in _sockets(namespace))


def _sockets(namespace: int) -> Iterator[_Socket]:
    tables = {}
    with entered(namespace):
        for name in ("udp", "udp6", "tcp", "tcp6"):
            with suppress(FileNotFoundError):  # a kernel without IPv6
                tables[name] = Path("/proc/thread-self/net", name).read_text()
    for name, table in tables.items():
        for _, own, peer, state, queues, *_ in map(str.split, table.splitlines()[1:]):
            sending, receiving = (int(each, 16) for each in queues.split(":"))
            is_open = name.startswith("udp") or state == _LISTENING
            yield _Socket(int(own[-4:], 16), int(peer[-4:], 16), is_open, sending, receiving)
