"""Internal: requests to the kernel's routing netlink, in the namespace where it was opened."""

import errno
import os
import socket
import struct
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

# Linux's numbers, which the socket module lacks.
ACKNOWLEDGE, REPLACE, EXCLUSIVE, CREATE, DUMP = 0x4, 0x100, 0x200, 0x400, 0x300
U32 = struct.Struct("=I")
_REQUEST, _MULTIPART = 1, 2
_ERROR, _DONE = 2, 3
_KIND_BITS = 0x3FFF

_HEADER = struct.Struct("=IHH8x")  # length, type, flags
_NUMBERED = struct.Struct("=IHHI4x")  # and its sequence number
_BATCH = 128  # so that a refusal of each still fits the socket
_ATTRIBUTE = struct.Struct("=HH")  # length, type
_STATUS = struct.Struct("=i")


class Change(NamedTuple):
    kind: int
    flags: int
    body: bytes
    subject: tuple[str, object]  # for an error's text: a noun, and which one


def _aligned(length: int) -> int:
    return (length + 3) & ~3


def attribute(kind: int, value: bytes) -> bytes:
    padded = value.ljust(_aligned(len(value)), b"\0")
    return _ATTRIBUTE.pack(_ATTRIBUTE.size + len(value), kind) + padded


def u32_attribute(kind: int, value: int) -> bytes:
    return attribute(kind, U32.pack(value))


def attributes(data: bytes) -> dict[int, bytes]:
    found = {}
    offset = 0
    while offset < len(data):
        length, kind = _ATTRIBUTE.unpack_from(data, offset)
        found[kind & _KIND_BITS] = data[offset + _ATTRIBUTE.size : offset + length]
        offset += _aligned(length)
    return found


def _messages(data: bytes) -> Iterator[tuple[int, int, bytes]]:
    offset = 0
    while offset < len(data):
        length, kind, flags = _HEADER.unpack_from(data, offset)
        yield kind, flags, data[offset + _HEADER.size : offset + length]
        offset += _aligned(length)


class Netlink:
    def __init__(self, groups: int = 0) -> None:
        """With `groups`, a mask of RTMGRP bits, it is for `news` and not for asking."""
        self._socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
        if groups:
            self._socket.bind((0, groups))

    def fileno(self) -> int:
        return self._socket.fileno()

    def news(self) -> Iterator[tuple[int, bytes]]:
        """The type and body of each waiting announcement. Raises OSError if some were lost."""
        while True:
            try:
                data = self._socket.recv(1 << 15, socket.MSG_DONTWAIT)
            except BlockingIOError:
                return
            for kind, _, body in _messages(data):
                yield kind, body

    def discard_news(self) -> None:
        """All that is waiting, whether or not some was lost."""
        while True:
            try:
                self._socket.recv(1, socket.MSG_DONTWAIT)
            except BlockingIOError:
                return
            except OSError as error:
                if error.errno != errno.ENOBUFS:
                    raise

    def ask(self, kind: int, body: bytes, flags: int = 0) -> list[bytes]:
        """The body of each answer. Raises OSError if the kernel refuses."""
        self._socket.send(_HEADER.pack(_HEADER.size + len(body), kind, _REQUEST | flags) + body)
        return list(self._answers())

    def change_all(self, changes: Iterable[Change]) -> None:
        """Many to a system call. Raises OSError for the first that the kernel refuses."""
        waiting = iter(changes)
        while batch := list(islice(waiting, _BATCH)):
            self._socket.send(
                b"".join(
                    _NUMBERED.pack(_NUMBERED.size + len(body), kind, _REQUEST | flags, place) + body
                    for place, (kind, flags, body, _) in enumerate(batch)
                )
            )
            for _, refusal in self.news():  # the kernel has dealt with them all by now
                error = -_STATUS.unpack_from(refusal)[0]
                noun, which = batch[_NUMBERED.unpack_from(refusal, _STATUS.size)[3]].subject
                raise OSError(error, f"{noun} {which}: {os.strerror(error)}")

    def close(self) -> None:
        self._socket.close()

    def _answers(self) -> Iterator[bytes]:
        while True:
            for kind, flags, body in _messages(self._socket.recv(1 << 15)):
                if kind in (_ERROR, _DONE):
                    if error := -_STATUS.unpack_from(body)[0]:
                        raise OSError(error, os.strerror(error))
                    return
                yield body
                if not flags & _MULTIPART:
                    return
