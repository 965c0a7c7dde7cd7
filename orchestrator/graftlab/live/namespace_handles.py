"""Keeps an idle process in a node, whose namespaces a user's command can join.

The process has the node's host name and the lab's hosts file. Joining it needs no fork, so a
command is the direct child of whoever started it.
"""

import re
import socket
import subprocess
from collections.abc import Sequence
from ipaddress import IPv4Address

from graftlab.errors import HostError
from graftlab.lab.context import Nodes
from graftlab.lab.host.process import PATIENCE_S
from graftlab.lab.host.programs import find_tool
from graftlab.linux.sockets import CREDENTIALS
from graftlab.live.description import NodeEntry
from graftlab.plan import ipv6

_HOST_NAME = re.compile(r"(?!localhost\Z)(?=.*[a-z])[a-z0-9_][a-z0-9_.-]{0,62}", re.I | re.A)
_READY = b"ready\n"
# The hosts file comes on standard input, up to a blank line.
_READ_HOSTS = """while read -r line && [ "$line" ]; do printf '%s\\n' "$line"; done"""
_WAIT = "echo ready; exec cat > /dev/null"
_IN_CONTAINER = f"{_READ_HOSTS} >> /etc/hosts; {_WAIT}"
# Here /etc/hosts and the host name are the host's, until unshared. $1 is the new name, or empty.
_IN_NAMESPACE = f"""
PATH=$PATH:/usr/sbin:/usr/bin:/sbin:/bin
hosts=$(mktemp /run/hosts.XXXXXX) || exit
{_READ_HOSTS} > "$hosts"
chmod 644 "$hosts"
mount -n --bind "$hosts" /etc/hosts 2> /dev/null # a host may refuse either; commands still run
[ "$1" ] && printf %s "$1" 2> /dev/null > /proc/sys/kernel/hostname
rm "$hosts"
{_WAIT}
"""


def hosts_file(nodes: Sequence[NodeEntry], *, has_ipv6: bool) -> str:
    """Returns an /etc/hosts for the nodes whose names are valid host names."""
    lines = ["127.0.0.1 localhost"]
    for node in nodes:
        if node["address"] and _HOST_NAME.fullmatch(node["name"]):
            lines.append(f"{node['address']} {node['name']}")
            if has_ipv6:
                lines.append(f"{ipv6.address(IPv4Address(node['address']))} {node['name']}")
    return "".join(f"{line}\n" for line in lines)


class NamespaceHandle:
    def __init__(self, nodes: Nodes, node: str, hosts: str, *, in_container: bool) -> None:
        argv = nodes.enter_argv(node)
        if in_container:
            argv += ["sh", "-c", _IN_CONTAINER]
        else:
            argv += [find_tool("unshare", "util-linux"), "--mount", "--uts", "--propagation=slave"]
            argv += ["sh", "-c", _IN_NAMESPACE, "sh", node if _HOST_NAME.fullmatch(node) else ""]
        self._channel, theirs = socket.socketpair()
        self._channel.setsockopt(socket.SOL_SOCKET, socket.SO_PASSCRED, 1)
        self._channel.settimeout(PATIENCE_S)
        try:
            with theirs:
                end = theirs.fileno()
                self._child = subprocess.Popen(argv, stdin=end, stdout=end, stderr=end)
            self._channel.sendall(f"{hosts}\n".encode())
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
