"""The control socket of a live lab. A request and its answer are each one line of JSON.

The socket's name is in the abstract namespace, so it also locks the lab's name, and the kernel
removes it with its owner. Such a socket has no file mode, so each end checks the other's user.
"""

import hashlib
import json
import re
import socket
from pathlib import Path
from typing import Any

from graftlab.runtime.lines import LineReader, json_line

_PREFIX = "graftlab-lab-"


def address_of(lab: str) -> str:
    return f"\0{_PREFIX}{hashlib.sha256(lab.encode(errors='surrogatepass')).hexdigest()[:32]}"


def all_addresses() -> set[str]:
    table = Path("/proc/thread-self/net/unix").read_text(errors="replace")
    return {f"\0{name}" for name in re.findall(rf" @({_PREFIX}[0-9a-f]{{32}})$", table, re.M)}


def send(connection: socket.socket, message: object) -> None:
    connection.sendall(json_line(message), socket.MSG_NOSIGNAL)


def receive(connection: socket.socket, timeout_s: float) -> Any:
    reader = LineReader(connection)
    if (line := reader.next_line(timeout_s)) is None:
        raise ConnectionResetError if reader.ended else TimeoutError
    return json.loads(line)
