"""The routes, neighbours and rules that mobility keeps in a router's kernel."""

import errno
import socket
import struct
from contextlib import ExitStack, closing
from ipaddress import IPv4Address, IPv4Network

from graftlab.router import netlink
from graftlab.router.netlink import attribute

# Linux's numbers, which the socket module lacks.
_NEW_ROUTE, _DELETE_ROUTE, _NEW_NEIGHBOUR, _NEW_RULE, _DELETE_RULE = 24, 25, 28, 32, 33
_DESTINATION, _SOURCE = 1, 2
_RTA_OIF, _NDA_LLADDR = 4, 2
_FRA_IIFNAME, _FRA_GOTO, _FRA_PRIORITY, _FRA_SUPPRESS_PREFIXLEN = 3, 4, 6, 14
_LOOK_UP, _GO_TO, _UNREACHABLE = 1, 2, 7
_BOOT, _SCOPE_LINK, _UNICAST, _PERMANENT = 3, 253, 1, 0x80
_EXCLUSIVE = 0x200
_MAIN, _AGENT = 254, 100  # tables

_ROUTE = struct.Struct("=BBxxBBBB4x")  # family, prefix length, table, protocol, scope, type
_NEIGHBOUR = struct.Struct("=B3xiH2x")  # family, interface, state
_RULE = struct.Struct("=BBBxBxxB4x")  # family, lengths of destination and source, table, action
_NUMBER = struct.Struct("=I")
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
        self._ask(_NEW_ROUTE, _route(IPv4Network(address), _MAIN, index), _PUT)

    def withdraw(self, address: IPv4Address) -> None:
        self._ask(_DELETE_ROUTE, _route(IPv4Network(address), _MAIN, 0))

    def add_neighbour(self, address: IPv4Address, mac: bytes, index: int) -> None:
        body = _NEIGHBOUR.pack(socket.AF_INET, index, _PERMANENT)
        body += attribute(_DESTINATION, address.packed) + attribute(_NDA_LLADDR, mac)
        self._ask(_NEW_NEIGHBOUR, body, _PUT)

    def fence(self, hosts: tuple[IPv4Address, ...]) -> None:
        """Only a host's own route leads to it.

        While it has none, its home subnet's route would send packets back and forth between the
        routers that know so and those that do not yet.
        """
        self._rule(_HOST_ROUTES, _LOOK_UP, _MAIN, more=_number(_FRA_SUPPRESS_PREFIXLEN, 31))
        for host in hosts:
            self._rule(_FENCE, _UNREACHABLE, destination=IPv4Network(host))

    def divert(self, prefixes: list[IPv4Network], device: str, index: int) -> None:
        """Packets to or from these go to the agent's device. What it sends is routed as usual."""
        self._ask(_NEW_ROUTE, _route(IPv4Network((0, 0)), _AGENT, index), _PUT)
        onwards = attribute(_FRA_IIFNAME, device.encode() + b"\0")
        self._rule(_FROM_THE_AGENT, _GO_TO, more=onwards + _number(_FRA_GOTO, _HOST_ROUTES))
        for prefix in prefixes:
            self._rule(_TO_THE_AGENT, _LOOK_UP, _AGENT, destination=prefix)
            self._rule(_TO_THE_AGENT, _LOOK_UP, _AGENT, source=prefix)

    def _rule(
        self,
        priority: int,
        action: int,
        table: int = 0,
        destination: IPv4Network | None = None,
        source: IPv4Network | None = None,
        more: bytes = b"",
    ) -> None:
        ends = {_DESTINATION: destination, _SOURCE: source}
        lengths = (each.prefixlen if each else 0 for each in ends.values())
        body = _RULE.pack(socket.AF_INET, *lengths, table, action)
        body += b"".join(attribute(k, v.network_address.packed) for k, v in ends.items() if v)
        body += _number(_FRA_PRIORITY, priority) + more
        self._ask(_NEW_RULE, body, netlink.CREATE | _EXCLUSIVE)  # a killed agent leaves its rules
        self._stack.callback(self._ask, _DELETE_RULE, body)

    def _ask(self, kind: int, body: bytes, flags: int = 0) -> None:
        try:
            self._netlink.ask(kind, body, flags | netlink.ACKNOWLEDGE)
        except OSError as error:
            if error.errno not in _NOTHING_TO_DO:
                raise


def _number(kind: int, value: int) -> bytes:
    return attribute(kind, _NUMBER.pack(value))


def _route(prefix: IPv4Network, table: int, index: int) -> bytes:
    head = _ROUTE.pack(socket.AF_INET, prefix.prefixlen, table, _BOOT, _SCOPE_LINK, _UNICAST)
    return head + attribute(_DESTINATION, prefix.network_address.packed) + _number(_RTA_OIF, index)
