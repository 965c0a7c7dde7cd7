"""The control socket of a live lab: a line of JSON each way, between processes of one user.

Its name is in the abstract namespace, so it is also the lock on the lab's name, and the kernel
removes it with its owner. Such a socket has no file mode: each end checks the other's user.
"""

import hashlib
import json
import re
import select
import socket
from pathlib import Path
from typing import Any

_PREFIX = "graftlab-lab-"


def address_of(lab: str) -> str:
    return f"\0{_PREFIX}{hashlib.sha256(lab.encode(errors='surrogatepass')).hexdigest()[:32]}"


def all_addresses() -> set[str]:
    table = Path("/proc/thread-self/net/unix").read_text(errors="replace")
    return {f"\0{name}" for name in re.findall(rf" @({_PREFIX}[0-9a-f]{{32}})$", table, re.M)}


def send(connection: socket.socket, message: object) -> None:
    connection.sendall(json.dumps(message).encode() + b"\n", socket.MSG_NOSIGNAL)


def receive(connection: socket.socket) -> Any:
    with connection.makefile("rb") as stream:
        line = stream.readline()
    if not line.endswith(b"\n"):
        raise ConnectionResetError
    return json.loads(line)


def has_ended(pidfd: int, within_s: float = 0.0) -> bool:
    waiter = select.poll()
    waiter.register(pidfd, select.POLLIN)
    return bool(waiter.poll(within_s * 1000))
