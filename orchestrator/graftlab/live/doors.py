"""The ways into a lab's nodes: for each, a waiting process whose namespaces a command can join.

It has the node's host name and the lab's hosts file, in namespaces that only the user's commands
share. Joining it needs no fork, so a command is the direct child of whoever started it.
"""

import re
import socket
import subprocess
from collections.abc import Sequence

from graftlab.errors import HostError
from graftlab.lab.backend import Nodes
from graftlab.lab.process import PATIENCE_S
from graftlab.live.control import CREDENTIALS
from graftlab.live.description import NodeEntry

_HOST_NAME = re.compile(r"(?!localhost\Z)(?=.*[a-z])[a-z0-9_][a-z0-9_.-]{0,62}", re.I | re.A)
_READY = b"ready\n"
# $1 is the host name, or empty. The hosts file comes on standard input, up to a blank line.
_SCRIPT = """
PATH=$PATH:/usr/sbin:/usr/bin:/sbin:/bin
hosts=$(mktemp /run/hosts.XXXXXX) || exit
while read -r line && [ "$line" ]; do printf '%s\\n' "$line"; done > "$hosts"
chmod 644 "$hosts"
{ # A host may refuse either, and commands still run.
    mount -n --bind "$hosts" /etc/hosts
    [ "$1" ] && printf %s "$1" > /proc/sys/kernel/hostname
} 2> /dev/null
rm "$hosts"
echo ready
exec cat > /dev/null
"""


def hosts_file(nodes: Sequence[NodeEntry]) -> str:
    """Of the nodes whose names could be a host's."""
    lines = ["127.0.0.1 localhost"]
    for node in nodes:
        if node["address"] and _HOST_NAME.fullmatch(node["name"]):
            lines.append(f"{node['address']} {node['name']}")
    return "".join(f"{line}\n" for line in lines)


class Door:
    def __init__(self, nodes: Nodes, node: str, hosts: str) -> None:
        name = node if _HOST_NAME.fullmatch(node) else ""
        private = ["unshare", "--mount", "--uts", "--propagation", "slave"]
        argv = [*nodes.enter_argv(node), *private, "sh", "-c", _SCRIPT, "graftlab-door", name]
        self._channel, theirs = socket.socketpair()
        self._channel.setsockopt(socket.SOL_SOCKET, socket.SO_PASSCRED, 1)
        self._channel.settimeout(PATIENCE_S)
        try:
            with theirs:
                end = theirs.fileno()
                self._child = subprocess.Popen(argv, stdin=end, stdout=end, stderr=end)
            self._channel.sendall(f"{hosts}\n".encode())
            said, credentials, _, _ = self._channel.recvmsg(
                4096, socket.CMSG_SPACE(CREDENTIALS.size)
            )
        except OSError as error:
            said = str(error).encode()
        if said != _READY:
            self._channel.close()
            raise HostError(
                f"cannot enter {node}: {said.decode(errors='replace').strip()}; it needs sh, "
                "unshare and mount (on Debian: apt-get install util-linux mount)"
            )
        # The kernel says who wrote, by the number that it has outside the lab.
        self.pid: int = CREDENTIALS.unpack(credentials[0][2])[0]

    @property
    def is_open(self) -> bool:
        return self._child.poll() is None

    def close(self) -> None:
        self._channel.close()
        self._child.wait()
