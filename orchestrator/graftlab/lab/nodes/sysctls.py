"""The sysctls that depend on a node's interfaces or its user. Call these inside its namespace.

Those that every node of a role has are in roles/*/defaults.
"""

import os
import socket
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from graftlab.errors import HostError
from graftlab.linux.netns import entered
from graftlab.plan.model import InterfacePlan, NodePlan
from graftlab.spec.model import Role

_DAY_MS = 24 * 3600 * 1000
# Nothing is configured or asked for automatically, so no packet crosses a link unplanned.
_PLANNED_IPV6 = {
    "addr_gen_mode": 1,
    "accept_dad": 0,
    "accept_ra": 0,
    "accept_redirects": 0,
    "router_solicitations": 0,
    "keep_addr_on_down": 1,
    "disable_ipv6": 0,
}
# The kernel reports the groups of its link-local address. It is to be done with that at once.
_QUIET_IPV6 = {"accept_dad": 0, "mldv2_unsolicited_report_interval": 1}


def _write(folder: str, values: Mapping[str, int]) -> None:
    for name, value in values.items():
        descriptor = os.open(f"/proc/sys/net/{folder}/{name}", os.O_WRONLY)
        try:
            os.write(descriptor, b"%d" % value)
        finally:
            os.close(descriptor)


def _write_if_present(folder: str, values: Mapping[str, int]) -> None:
    """A kernel may have no IPv6, and nor has a device whose MTU is too small for it."""
    with suppress(FileNotFoundError):
        _write(folder, values)


def enable_planned_ipv6(node: NodePlan) -> None:
    if not Path("/proc/sys/net/ipv6").is_dir():
        raise HostError("the lab has IPv6 flows or addresses, but this kernel has no IPv6")
    for device in ("lo", *(each.name for each in node.interfaces)):
        _write(f"ipv6/conf/{device}", _PLANNED_IPV6)
    _write("ipv6/conf/all", {"forwarding": node.spec.role.is_router})


def enable_users_ipv6(node: NodePlan) -> None:
    """Turns IPv6 on for the node's user, with no address but `::1` and the link-local ones."""
    role = node.spec.role
    settings = _QUIET_IPV6 if role.is_router else _QUIET_IPV6 | {"router_solicitations": 0}
    devices = [each.name for each in node.interfaces]
    if role is Role.SWITCH:  # neither its ports nor its bridge get a link-local address
        settings = settings | {"addr_gen_mode": 1}
        devices = ["default", *(name for _, name in socket.if_nameindex() if name != "lo")]
    for device in devices:
        _write_if_present(f"ipv6/conf/{device}", settings)
    forwarding = {"forwarding": 1} if role.is_router else {}
    _write_if_present("ipv6/conf/all", forwarding | {"keep_addr_on_down": 1, "disable_ipv6": 0})


def serve_user() -> None:
    """Makes the node announce a new MAC address, and answer a broadcast ping."""
    _write("ipv4", {"conf/all/arp_notify": 1, "icmp_echo_ignore_broadcasts": 0})
    _write_if_present("ipv6/conf/all", {"ndisc_notify": 1})


def keep_neighbours(interfaces: Iterable[InterfacePlan], *, unconfirmed: bool) -> None:
    """Keeps entries that are not permanent through a loss of carrier.

    If they may stay `unconfirmed`, no ARP or neighbour solicitation checks on them for hours.
    """
    _write("ipv4/conf/all", {"arp_evict_nocarrier": 0})
    _write_if_present("ipv6/conf/all", {"ndisc_evict_nocarrier": 0})
    for each in interfaces if unconfirmed else ():
        for family in ("ipv4", "ipv6"):
            _write_if_present(f"{family}/neigh/{each.name}", {"base_reachable_time_ms": _DAY_MS})


def ask_for_ecn(namespaces: Iterable[int]) -> None:
    """By default, Linux's TCP uses Explicit Congestion Notification only if its peer asks to."""
    for namespace in namespaces:
        with entered(namespace):
            Path("/proc/sys/net/ipv4/tcp_ecn").write_text("1")
