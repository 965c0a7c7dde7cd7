"""Keeps an idle process in a node, whose namespaces a user's command can join.

Joining them needs no fork, so a command is the direct child of whoever started it.
"""

import socket
import subprocess

from graftlab.errors import HostError
from graftlab.lab.context import Nodes
from graftlab.lab.host.process import PATIENCE_S
from graftlab.linux.sockets import CREDENTIALS

_READY = b"ready\n"
_WAIT = "echo ready; while read -r line; do :; done"


class NamespaceHandle:
    def __init__(self, nodes: Nodes, node: str) -> None:
        argv = [*nodes.enter_argv(node), "sh", "-c", _WAIT]
        self._channel, theirs = socket.socketpair()
        self._channel.setsockopt(socket.SOL_SOCKET, socket.SO_PASSCRED, 1)
        self._channel.settimeout(PATIENCE_S)
        try:
            with theirs:
                end = theirs.fileno()
                self._child = subprocess.Popen(argv, stdin=end, stdout=end, stderr=end)
            room = socket.CMSG_SPACE(CREDENTIALS.size)
            said, credentials, _, _ = self._channel.recvmsg(4096, room)
        except OSError as error:
            said = str(error).encode()
        if said != _READY:
            self._channel.close()
            raise HostError(f"cannot enter {node}: {said.decode(errors='replace').strip()}")
        # The kernel gives the writer's process id as it is outside the lab's PID namespace.
        self.pid: int = CREDENTIALS.unpack(credentials[0][2])[0]

    @property
    def is_open(self) -> bool:
        return self._child.poll() is None

    def close(self) -> None:
        self._channel.close()
        self._child.wait()
