"""A program that confines a router's zebra to one range of labels, given as FIRST and LAST.

All of FRR's daemons take their labels from zebra's label manager. FRR 10 can be told its range.
Before that it cannot, so we ask it for all the other labels, to keep.

It is run on the node from its source, and so imports only the standard library.
"""

import re
import socket
import struct
import sys
import time

_FOLDER = "/run/frr"
_PATIENCE_S = 30.0
_LABELS = range(16, 1 << 20)
_HEADER = struct.Struct("!HBBIH")  # length, marker, version, VRF, command
_MARKER, _VERSION = 254, 6
_HELLO, _GET_LABEL_CHUNK = 18, 52
_SAME_NUMBERS = ((8, 4), (8, 5), (9, 0))  # other releases number the commands otherwise
_CLIENT = struct.pack("!BH", 23, 0)  # sharpd's protocol, which is for tests, and instance 0


def _connect(name: str) -> socket.socket:
    deadline = time.monotonic() + _PATIENCE_S
    while True:
        connection = socket.socket(socket.AF_UNIX)
        connection.settimeout(_PATIENCE_S)
        if not connection.connect_ex(f"{_FOLDER}/{name}"):
            return connection
        connection.close()
        if time.monotonic() > deadline:
            sys.exit("zebra did not start")
        time.sleep(0.01)


def _read(connection: socket.socket, size: int) -> bytes:
    data = b""
    while len(data) < size:
        data += connection.recv(size - len(data)) or sys.exit("zebra closed the connection")
    return data


def _command(terminal: socket.socket, line: str) -> str:
    """An answer ends with three zeros and a status."""
    terminal.sendall(line.encode() + b"\0")
    answer = b""
    while answer[-4:-1] != bytes(3):
        answer += _read(terminal, 1)
    text = answer[:-4].decode(errors="replace")
    if answer[-1]:
        sys.exit(f"zebra refused `{line}`: {text}")
    return text


def _send(zebra: socket.socket, command: int, body: bytes) -> None:
    zebra.sendall(_HEADER.pack(_HEADER.size + len(body), _MARKER, _VERSION, 0, command) + body)


def _take(zebra: socket.socket, labels: range) -> None:
    _send(zebra, _GET_LABEL_CHUNK, _CLIENT + struct.pack("!?II", True, len(labels), labels[0]))
    command, body = 0, b""
    while command != _GET_LABEL_CHUNK:
        length, *_, command = _HEADER.unpack(_read(zebra, _HEADER.size))
        body = _read(zebra, length - _HEADER.size)
    if body != _CLIENT + struct.pack("!?II", True, labels[0], labels[-1]):
        sys.exit(f"zebra would not give up the labels {labels[0]} to {labels[-1]}")


def main(first: int, last: int) -> None:
    terminal = _connect("zebra.vty")
    found = re.search(r"(\d+)\.(\d+)", _command(terminal, "show version"))
    release = (int(found[1]), int(found[2])) if found else (0, 0)
    if release >= (10, 0):
        for line in ("enable", "configure", f"mpls label dynamic-block {first} {last}", "end"):
            _command(terminal, line)
    elif release in _SAME_NUMBERS:
        zebra = _connect("zserv.api")
        _send(zebra, _HELLO, _CLIENT + struct.pack("!I??", 0, False, True))  # and synchronous
        _take(zebra, range(_LABELS.start, first))
        _take(zebra, range(last + 1, _LABELS.stop))
    else:
        sys.exit("this is FRR {}.{}; use 8.4, 8.5, 9.0, or 10 or later".format(*release))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
