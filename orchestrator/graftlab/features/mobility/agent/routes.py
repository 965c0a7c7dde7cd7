"""The routes, neighbours and rules that mobility keeps in a router's kernel."""

import errno
import socket
from contextlib import ExitStack, closing
from ipaddress import IPv4Address, IPv4Network

from graftlab.linux import netlink, rtm
from graftlab.linux.netlink import attribute, u32_attribute

_DFP_TABLE = 101  # the routing table that leads to the agent's tun device
_PUT = netlink.CREATE | netlink.REPLACE

# The priorities of our rules.
_FROM_THE_AGENT, _TO_THE_AGENT, _HOST_ROUTES, _FENCE = range(1000, 1004)
_NOTHING_TO_DO = (errno.EEXIST, errno.ESRCH, errno.ENOENT, errno.ENETDOWN, errno.ENODEV)


class Routes:
    """Open it inside the router's namespace. Its rules last as long as `stack`."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self._netlink = stack.enter_context(closing(netlink.Netlink()))

    def report(self, address: IPv4Address, index: int) -> None:
        """FRR puts the route in the router's LSP."""
        self._ask(rtm.NEW_ROUTE, _route(IPv4Network(address), rtm.MAIN_TABLE, index), _PUT)

    def withdraw(self, address: IPv4Address) -> None:
        self._ask(rtm.DELETE_ROUTE, _route(IPv4Network(address), rtm.MAIN_TABLE, 0))

    def add_neighbour(self, address: IPv4Address, mac: bytes, index: int) -> None:
        body = rtm.NEIGHBOUR.pack(socket.AF_INET, index, rtm.PERMANENT, 0)
        body += attribute(rtm.NDA_DST, address.packed) + attribute(rtm.NDA_LLADDR, mac)
        self._ask(rtm.NEW_NEIGHBOUR, body, _PUT)

    def fence(self, hosts: tuple[IPv4Address, ...]) -> None:
        """Only a host's own route leads to it.

        While it has none, its home subnet's route would send packets back and forth between the
        routers that know so and those that do not yet.
        """
        only_hosts = u32_attribute(rtm.FRA_SUPPRESS_PREFIXLEN, 31)
        self._rule(_HOST_ROUTES, rtm.TO_TABLE, rtm.MAIN_TABLE, more=only_hosts)
        for host in hosts:
            self._rule(_FENCE, rtm.UNREACHABLE, destination=IPv4Network(host))

    def divert(self, prefixes: list[IPv4Network], device: str, index: int) -> None:
        """Packets to or from these go to the agent's device. What it sends is routed as usual."""
        self._ask(rtm.NEW_ROUTE, _route(IPv4Network((0, 0)), _DFP_TABLE, index), _PUT)
        onwards = attribute(rtm.FRA_IIFNAME, device.encode() + b"\0")
        onwards += u32_attribute(rtm.FRA_GOTO, _HOST_ROUTES)
        self._rule(_FROM_THE_AGENT, rtm.GO_TO, more=onwards)
        for prefix in prefixes:
            self._rule(_TO_THE_AGENT, rtm.TO_TABLE, _DFP_TABLE, destination=prefix)
            self._rule(_TO_THE_AGENT, rtm.TO_TABLE, _DFP_TABLE, source=prefix)

    def _rule(
        self,
        priority: int,
        action: int,
        table: int = 0,
        destination: IPv4Network | None = None,
        source: IPv4Network | None = None,
        more: bytes = b"",
    ) -> None:
        ends = {rtm.FRA_DST: destination, rtm.FRA_SRC: source}
        lengths = (each.prefixlen if each else 0 for each in ends.values())
        body = rtm.RULE.pack(socket.AF_INET, *lengths, table, action)
        body += b"".join(attribute(k, v.network_address.packed) for k, v in ends.items() if v)
        body += u32_attribute(rtm.FRA_PRIORITY, priority) + more
        # A killed agent leaves its rules, and the kernel would add the same one again.
        self._ask(rtm.NEW_RULE, body, netlink.CREATE | netlink.EXCLUSIVE)
        self._stack.callback(self._ask, rtm.DELETE_RULE, body)

    def _ask(self, kind: int, body: bytes, flags: int = 0) -> None:
        try:
            self._netlink.ask(kind, body, flags | netlink.ACKNOWLEDGE)
        except OSError as error:
            if error.errno not in _NOTHING_TO_DO:
                raise


def _route(prefix: IPv4Network, table: int, index: int) -> bytes:
    head = rtm.ROUTE.pack(
        socket.AF_INET, prefix.prefixlen, table, rtm.BY_BOOT, rtm.SCOPE_LINK, rtm.UNICAST, 0
    )
    destination = attribute(rtm.RTA_DST, prefix.network_address.packed)
    return head + destination + u32_attribute(rtm.RTA_OIF, index)
