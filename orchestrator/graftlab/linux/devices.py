"""Reads and changes a network device's settings by ioctl. Call these inside its namespace."""

import ctypes
import fcntl
import socket
import struct
from collections.abc import Iterable

from graftlab.linux.netlink.rtm import IFF_RUNNING

SIOCSIFFLAGS, SIOCSIFMTU, SIOCSIFTXQLEN = 0x8914, 0x8922, 0x8943
_SIOCGIFFLAGS, _SIOCGIFHWADDR, _SIOCETHTOOL = 0x8913, 0x8927, 0x8946
_ETHTOOL_STXCSUM, _ETHTOOL_STSO = 0x17, 0x1F


def ioctl(descriptor: socket.socket | int, command: int, name: str, value: bytes = b"") -> bytes:
    """Makes a request about one device in a `struct ifreq`, and returns the answer's value."""
    return fcntl.ioctl(descriptor, command, struct.pack("16s24s", name.encode(), value))[16:]


def mac_address(control: socket.socket, name: str) -> bytes:
    return ioctl(control, _SIOCGIFHWADDR, name)[2:8]


def disable_offloads(names: Iterable[str]) -> None:
    """Makes the kernel finish checksums and cut TCP into frames before a packet leaves.

    A veth would leave both undone, and such a packet survives neither a label push nor the link
    emulator.
    """
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as control:
        for name in names:
            for command in (_ETHTOOL_STSO, _ETHTOOL_STXCSUM):
                off = (ctypes.c_uint32 * 2)(command, 0)
                ioctl(control, _SIOCETHTOOL, name, struct.pack("P", ctypes.addressof(off)))


def all_running(names: Iterable[str]) -> bool:
    """Says whether the kernel has noticed each carrier. Until then, it drops what is sent."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as control:
        answers = (ioctl(control, _SIOCGIFFLAGS, name) for name in names)
        return all(struct.unpack_from("H", flags)[0] & IFF_RUNNING for flags in answers)
