"""The routes, neighbours and rules that mobility keeps in a router's kernel."""

import errno
from contextlib import ExitStack, closing
from ipaddress import IPv4Address, IPv4Network

from graftlab.linux import netlink
from graftlab.linux.netlink import Netlink, NetlinkRequest, requests, rtm, u32_attribute

_DFP_TABLE = 101  # the routing table that leads to the agent's tun device

# The priorities of our rules.
_FROM_THE_AGENT, _TO_THE_AGENT, _HOST_ROUTES, _UNREACHABLE = range(1000, 1004)
_NOTHING_TO_DO = (errno.EEXIST, errno.ESRCH, errno.ENOENT, errno.ENETDOWN, errno.ENODEV)


class MobilityRoutes:
    """Open it inside the router's namespace. Its rules are removed when `stack` closes."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self._kernel = stack.enter_context(closing(Netlink()))

    def report(self, address: IPv4Address, index: int) -> None:
        """Adds a host route, which FRR puts in the router's LSP."""
        self._change(_route(IPv4Network(address), rtm.RT_TABLE_MAIN, index))

    def withdraw(self, address: IPv4Address) -> None:
        self._change(requests.deletion(_route(IPv4Network(address), rtm.RT_TABLE_MAIN, 0)))

    def add_neighbour(self, address: IPv4Address, mac: bytes, index: int) -> None:
        self._change(requests.neighbour(index, address, mac.hex(":")))

    def require_host_routes(self, hosts: tuple[IPv4Address, ...]) -> None:
        """Makes each host unreachable while it has no host route.

        Otherwise the route to its home subnet would send packets back and forth between the
        routers that know that it has left and those that do not yet.
        """
        only_hosts = u32_attribute(rtm.FRA_SUPPRESS_PREFIXLEN, 31)
        self._add_rule(requests.rule(4, _HOST_ROUTES, only_hosts, table=rtm.RT_TABLE_MAIN))
        action = rtm.FR_ACT_UNREACHABLE
        for host in map(IPv4Network, hosts):
            self._add_rule(requests.rule(4, _UNREACHABLE, action=action, destination=host))

    def divert(self, prefixes: list[IPv4Network], device: str, index: int) -> None:
        """Sends packets to or from `prefixes` to the tun device, unless they have come from it."""
        self._change(_route(IPv4Network((0, 0)), _DFP_TABLE, index))
        skip = netlink.string_attribute(rtm.FRA_IIFNAME, device)
        skip += u32_attribute(rtm.FRA_GOTO, _HOST_ROUTES)
        self._add_rule(requests.rule(4, _FROM_THE_AGENT, skip, action=rtm.FR_ACT_GOTO))
        for prefix in prefixes:
            self._add_rule(requests.rule(4, _TO_THE_AGENT, table=_DFP_TABLE, destination=prefix))
            self._add_rule(requests.rule(4, _TO_THE_AGENT, table=_DFP_TABLE, source=prefix))

    def _add_rule(self, rule: NetlinkRequest) -> None:
        self._change(rule)  # it may exist already, as a killed agent leaves its rules
        self._stack.callback(self._change, requests.deletion(rule))

    def _change(self, request: NetlinkRequest) -> None:
        try:
            self._kernel.change(request)
        except OSError as error:
            if error.errno not in _NOTHING_TO_DO:
                raise


def _route(prefix: IPv4Network, table: int, index: int) -> NetlinkRequest:
    device = u32_attribute(rtm.RTA_OIF, index)
    return requests.route(prefix, device, table=table, scope=rtm.RT_SCOPE_LINK)
