"""The files in /etc by which a node's programs find the other nodes' names."""

import re
from functools import cached_property
from ipaddress import IPv4Address, IPv6Address

from graftlab.plan import Network, ipv6
from graftlab.plan.model import NodePlan
from graftlab.spec.model import Node

_HOST_NAME = re.compile(r"(?!localhost\Z)(?=.*[a-z])[a-z0-9_][a-z0-9_.-]{0,62}", re.I | re.A)
HOSTS = "/etc/hosts"
# The node itself refuses a query at once, unless the user runs a name server there.
_RESOLV_CONF = "nameserver 127.0.0.1\noptions timeout:1 attempts:1\n"


def slug(node: Node) -> str:
    """Keeps the letters and digits of the node's name."""
    return "-".join(re.findall("[A-Za-z0-9]+", node.name))[:40].strip("-") or node.role.value


def host_name(node: Node) -> str:
    return node.name if _HOST_NAME.fullmatch(node.name) else slug(node)


def main_address(node: NodePlan) -> IPv4Address | None:
    """Gives the node's loopback address, or else that of its first interface."""
    on_links = (prefix.ip for each in node.interfaces for prefix in each.addresses)
    return node.loopback or next(on_links, None)


class NameService:
    """Knows the nodes whose names are valid host names. It does no work until a node asks."""

    def __init__(self, network: Network, *, has_ipv6: bool) -> None:
        self._network, self._has_ipv6 = network, has_ipv6

    def settings_for(self, node: Node) -> dict[str, str]:
        """Gives the text of each file but /etc/hosts, by its path."""
        return {
            "/etc/hostname": f"{host_name(node)}\n",
            "/etc/resolv.conf": _RESOLV_CONF,
            "/etc/host.conf": "multi on\n",  # or a name would have only one address family
            "/etc/gai.conf": self._precedences,
        }

    def hosts_for(self, node: Node) -> str:
        """Gives what follows the line `127.0.0.1 localhost` in /etc/hosts."""
        # Programs look up their own host's name, even if it has no address.
        own = "" if node.name in self._main else f"127.0.1.1 {host_name(node)}\n"
        return f"::1 localhost\n{self._hosts}{own}"

    @cached_property
    def _main(self) -> dict[str, IPv4Address]:
        return {
            name: address
            for name, node in self._network.nodes.items()
            if _HOST_NAME.fullmatch(name) and (address := main_address(node))
        }

    @cached_property
    def _hosts(self) -> str:
        """An address takes its name from its first line, which is the node's."""
        ports = [each for name in self._main for each in self._network.nodes[name].interfaces]
        owners = {address: name for name, address in self._main.items()}
        owners |= {each.ip: port.node for port in ports for each in port.addresses}
        by_port = [(port.addresses[0].ip, f"{port.node}-{port.name}") for port in ports]
        entries = [*owners.items(), *(each for each in by_port if each[1] not in self._main)]
        return "".join(
            f"{each} {name}\n"
            for address, name in entries
            for each in (address, *self._ipv6(address))
        )

    @cached_property
    def _precedences(self) -> str:
        """Puts a node's main address before its others, which by RFC 6724 may be nearer."""
        lines = ["label ::/0 0\n"]  # labels would count for more than precedences
        for address in self._main.values():
            lines.append(f"precedence ::ffff:{address}/128 50\n")
            lines += (f"precedence {each}/128 60\n" for each in self._ipv6(address)[:1])
        return "".join(lines)

    def _ipv6(self, address: IPv4Address) -> list[IPv6Address]:
        """Lists the IPv6 addresses that go with it. One that the spec chose comes first."""
        both = self._network.chosen_ipv6.get(address), ipv6.address(address)
        return [each for each in both if each and self._has_ipv6]
