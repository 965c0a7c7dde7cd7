"""The files in /etc by which a node's programs find the other nodes' names."""

import re
from collections.abc import Iterator
from functools import cached_property
from ipaddress import IPv4Address, IPv6Address

from graftlab.plan import Network, ipv6
from graftlab.plan.model import NodePlan
from graftlab.spec.model import Node

_HOST_NAME = re.compile(r"(?!localhost\Z)(?=.*[a-z])[a-z0-9_][a-z0-9_.-]{0,62}", re.I | re.A)
RESOLVER_FILES = {
    # The node itself refuses a query at once, unless the user runs a name server there.
    "/etc/resolv.conf": "nameserver 127.0.0.1\noptions timeout:1 attempts:1\n",
    # A name then stands for the first of its addresses, though each of them has that name.
    "/etc/host.conf": "multi off\n",
}


def slug(node: Node) -> str:
    """Keeps the letters and digits of the node's name."""
    return "-".join(re.findall("[A-Za-z0-9]+", node.name))[:40].strip("-") or node.role.value


def host_name(node: Node) -> str:
    return node.name if _HOST_NAME.fullmatch(node.name) else slug(node)


def main_address(node: NodePlan) -> IPv4Address | None:
    """Gives the node's loopback address, or else that of its first interface."""
    on_links = (prefix.ip for each in node.interfaces for prefix in each.addresses)
    return node.loopback or next(on_links, None)


class HostsFile:
    """Lists the nodes whose names are valid host names. It is made only if a node needs it."""

    def __init__(self, network: Network, *, has_ipv6: bool) -> None:
        self._network, self._has_ipv6 = network, has_ipv6

    def lines_for(self, node: Node) -> str:
        """Gives what follows the line `127.0.0.1 localhost` on a node."""
        name = host_name(node)
        is_listed = name == node.name and main_address(self._network.nodes[node.name])
        own = "" if is_listed else f"127.0.1.1 {name}\n"  # programs look up their own host's name
        return f"::1 localhost\n{self._shared}{own}"

    @cached_property
    def _shared(self) -> str:
        nodes = {n: each for n, each in self._network.nodes.items() if _HOST_NAME.fullmatch(n)}
        entries = [(main_address(node), name) for name, node in nodes.items()]
        entries += (
            (prefix.ip, f"{name} {name}-{interface.name}")
            for name, node in nodes.items()
            for interface in node.interfaces
            for prefix in interface.addresses
        )
        lines = (f"{each} {names}\n" for ip, names in entries if ip for each in self._both(ip))
        return "".join(lines)

    def _both(self, address: IPv4Address) -> Iterator[IPv4Address | IPv6Address]:
        """Yields it and its IPv6 addresses, of which the one that the spec chose comes first."""
        yield address
        if self._has_ipv6:
            yield from filter(None, [self._network.chosen_ipv6.get(address)])
            yield ipv6.address(address)
