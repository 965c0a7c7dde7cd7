"""Attaches mrt_leaving.bpf.c and mrt_root.bpf.c, which rewrite a group's packets."""

import struct
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path

from graftlab.features.mrt.plan.model import OPTION_BYTES, GroupPlan
from graftlab.lab.context import BuildContext
from graftlab.linux.libbpf import BpfProgram
from graftlab.linux.netns import entered
from graftlab.plan.model import InterfacePlan

_PRIORITY = 60  # before the label engine
_KEY = struct.Struct("=I4s")
_NEXT_HOP = struct.Struct("=4s6s2x")

_Rule = tuple[InterfacePlan, GroupPlan, bytes]


def attach_programs(
    context: BuildContext, namespaces: Mapping[str, int], groups: Sequence[GroupPlan]
) -> None:
    senders: list[_Rule] = []
    gateways: list[_Rule] = []
    roots: list[_Rule] = []
    for group in groups:
        root = context.network.nodes[group.root]
        assert root.loopback
        for sender in (each for each in group.senders.values() if not each.plain):
            through = root.loopback.packed if sender.source_routed else bytes(4)
            mac = bytes.fromhex(sender.adjacency.peer.mac.replace(":", ""))
            senders.append((sender.adjacency.interface, group, _NEXT_HOP.pack(through, mac)))
            if sender.source_routed and sender.adjacency.interface.node in namespaces:
                _leave_room(context, namespaces, group, sender.adjacency.interface)
        if any(each.source_routed for each in group.senders.values()):
            roots += ((port, group, root.loopback.packed) for port in root.interfaces)
        for port in (adjacency.peer for adjacency in group.gateways):
            subnet = port.addresses[0].network
            gateways.append((port, group, subnet.network_address.packed + subnet.netmask.packed))
    _attach("mrt_leaving", {"senders": senders, "gateways": gateways}, namespaces, leaving=True)
    if roots:
        _attach("mrt_root", {"roots": roots}, namespaces, leaving=False)
        _accept_source_routes(context, namespaces)


def _attach(
    name: str, maps: Mapping[str, Sequence[_Rule]], namespaces: Mapping[str, int], *, leaving: bool
) -> None:
    with closing(BpfProgram(name, {key: len(rules) + 1 for key, rules in maps.items()})) as program:
        ports = {}
        for key, rules in maps.items():
            for port, group, value in rules:
                program.map(key)[_KEY.pack(port.index, group.address.packed)] = value
                ports[port.index] = port.node
        for index, node in ports.items():
            if node in namespaces:
                with entered(namespaces[node]):
                    program.attach(index, _PRIORITY, egress=leaving)


def _leave_room(
    context: BuildContext, namespaces: Mapping[str, int], group: GroupPlan, port: InterfacePlan
) -> None:
    """Lowers the route's MTU, so that the host's fragments have room for the IP option."""
    command = f"route replace {group.address} dev {port.name} mtu {port.mtu - OPTION_BYTES}"
    context.sandbox.batch(namespaces[port.node], "ip", [command], f"set up {port.node}")


def _accept_source_routes(context: BuildContext, namespaces: Mapping[str, int]) -> None:
    """Stops routers from dropping source-routed packets, even those that only pass through."""
    for name, node in context.local_nodes.items():
        if node.spec.role.is_router:
            with entered(namespaces[name]):
                for device in ("all", *(each.name for each in node.interfaces)):
                    Path("/proc/sys/net/ipv4/conf", device, "accept_source_route").write_text("1")
