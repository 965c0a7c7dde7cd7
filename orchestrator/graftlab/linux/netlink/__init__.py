"""Internal: Linux's routing netlink. This module has the socket and the framing of messages.

rtm.py has the kernel's numbers and headers, and requests.py builds the requests that change it.
"""

import errno
import os
import socket
import struct
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from graftlab.linux.sockets import SocketWrapper

NLM_F_REQUEST, NLM_F_MULTI, NLM_F_ACK, NLM_F_DUMP = 0x1, 0x2, 0x4, 0x300
NLM_F_REPLACE, NLM_F_EXCL, NLM_F_CREATE, NLM_F_APPEND = 0x100, 0x200, 0x400, 0x800
U32 = struct.Struct("=I")

_NLMSG_ERROR, _NLMSG_DONE, _NLA_TYPE_MASK = 2, 3, 0x3FFF
SOL_NETLINK, _NETLINK_ADD_MEMBERSHIP = 270, 1
NLMSGHDR = struct.Struct("=IHHII")  # length, type, flags, sequence number, the sender's port
_NLATTR = struct.Struct("=HH")  # length, type
_STATUS = struct.Struct("=i")
_BATCH = 128  # small enough that the socket has room for an error in answer to each request
# A notification repeats its request's number, so these tell our changes from those of users.
OWN_SEQUENCES = range(0xF7AB0000, 0xF7AB0000 + _BATCH)


class NetlinkRequest(NamedTuple):
    kind: int  # RTM_NEWROUTE, for example
    flags: int
    body: bytes
    subject: tuple[str, object]  # what an error message calls it, such as ("route", prefix)


def _aligned(length: int) -> int:
    return (length + 3) & ~3


def attribute(kind: int, value: bytes) -> bytes:
    padded = value.ljust(_aligned(len(value)), b"\0")
    return _NLATTR.pack(_NLATTR.size + len(value), kind) + padded


def u32_attribute(kind: int, value: int) -> bytes:
    return attribute(kind, U32.pack(value))


def string_attribute(kind: int, value: str) -> bytes:
    return attribute(kind, value.encode() + b"\0")


def attributes(data: bytes) -> dict[int, bytes]:
    found = {}
    offset = 0
    while offset < len(data):
        length, kind = _NLATTR.unpack_from(data, offset)
        found[kind & _NLA_TYPE_MASK] = data[offset + _NLATTR.size : offset + length]
        offset += _aligned(length)
    return found


def _message(kind: int, flags: int, body: bytes, place: int = 0) -> bytes:
    length, sequence = NLMSGHDR.size + len(body), OWN_SEQUENCES.start + place
    return NLMSGHDR.pack(length, kind, NLM_F_REQUEST | flags, sequence, 0) + body


def _messages(data: bytes) -> Iterator[tuple[int, int, bytes]]:
    offset = 0
    while offset < len(data):
        length, kind, flags, _, _ = NLMSGHDR.unpack_from(data, offset)
        yield kind, flags, data[offset + NLMSGHDR.size : offset + length]
        offset += _aligned(length)


class Netlink(SocketWrapper):
    """A netlink socket. It stays in the network namespace in which it was opened."""

    def __init__(self, groups: int = 0) -> None:
        """Given `groups`, a mask of RTMGRP bits, use it only for `notifications`."""
        self._socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
        if groups:
            self._socket.bind((0, groups))

    def subscribe(self, group: int) -> None:
        """Joins one more RTNLGRP group. Raises OSError if there is none."""
        if not self._socket.getsockname()[0]:
            self._socket.bind((0, 0))
        self._socket.setsockopt(SOL_NETLINK, _NETLINK_ADD_MEMBERSHIP, group)

    def notifications(self) -> Iterator[tuple[int, bytes]]:
        """Yields the type and body of each that is waiting. Raises OSError if some were lost."""
        while True:
            try:
                data = self._socket.recv(1 << 15, socket.MSG_DONTWAIT)
            except BlockingIOError:
                return
            for kind, _, body in _messages(data):
                yield kind, body

    def discard_notifications(self) -> None:
        """Empties the socket, even if it has overflowed."""
        while True:
            try:
                self._socket.recv(1, socket.MSG_DONTWAIT)
            except BlockingIOError:
                return
            except OSError as error:
                if error.errno != errno.ENOBUFS:
                    raise

    def ask(self, kind: int, body: bytes, flags: int = 0) -> list[bytes]:
        """Returns the body of each answer. Raises OSError if the kernel refuses."""
        self._socket.send(_message(kind, flags, body))
        return list(self._answers())

    def dump(self, kind: int, header: bytes) -> list[bytes]:
        return self.ask(kind, header, NLM_F_DUMP)

    def change(self, request: NetlinkRequest) -> None:
        """Makes one change. Raises OSError if the kernel refuses."""
        self.ask(request.kind, request.body, request.flags | NLM_F_ACK)

    def change_all(self, requests: Iterable[NetlinkRequest]) -> None:
        """Sends many requests in each system call. Raises OSError for the first that fails."""
        waiting = iter(requests)
        while batch := list(islice(waiting, _BATCH)):
            framed = (_message(each.kind, each.flags, each.body, n) for n, each in enumerate(batch))
            self._socket.send(b"".join(framed))
            for _, refusal in self.notifications():  # `send` has carried them all out
                error = -_STATUS.unpack_from(refusal)[0]
                sequence = NLMSGHDR.unpack_from(refusal, _STATUS.size)[3]
                noun, which = batch[OWN_SEQUENCES.index(sequence)].subject
                raise OSError(error, f"{noun} {which}: {os.strerror(error)}")

    def _answers(self) -> Iterator[bytes]:
        while True:
            for kind, flags, body in _messages(self._socket.recv(1 << 15)):
                if kind in (_NLMSG_ERROR, _NLMSG_DONE):
                    if error := -_STATUS.unpack_from(body)[0]:
                        raise OSError(error, os.strerror(error))
                    return
                yield body
                if not flags & NLM_F_MULTI:
                    return
