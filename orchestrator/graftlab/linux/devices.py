"""Settings of a network device that iproute2 cannot reach. Call these inside its namespace."""

import ctypes
import fcntl
import socket
import struct
from collections.abc import Iterable

_SIOCGIFFLAGS = 0x8913
_SIOCETHTOOL = 0x8946
_IFF_RUNNING = 0x40
_SET_TX_CHECKSUM = 0x17
_SET_TSO = 0x1F
_REQUEST_BYTES = 40


def disable_offloads(names: Iterable[str]) -> None:
    """Makes the kernel finish checksums and cut TCP into frames before a packet leaves.

    A veth would pass both on undone, and a packet in that state survives neither a label nor
    the link line.
    """
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as control:
        for name in names:
            for command in (_SET_TSO, _SET_TX_CHECKSUM):
                off = (ctypes.c_uint32 * 2)(command, 0)
                request = struct.pack("16sP", name.encode(), ctypes.addressof(off))
                fcntl.ioctl(control, _SIOCETHTOOL, request.ljust(_REQUEST_BYTES, b"\0"))


def all_running(names: Iterable[str]) -> bool:
    """Whether the kernel has noticed each one's carrier. Until then it drops what they send."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as control:
        for name in names:
            reply = fcntl.ioctl(control, _SIOCGIFFLAGS, name.encode().ljust(_REQUEST_BYTES, b"\0"))
            if not struct.unpack_from("16xH", reply)[0] & _IFF_RUNNING:
                return False
    return True
