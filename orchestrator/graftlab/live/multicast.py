"""Lets a program that knows nothing of multicast use a flow's group like any other address."""

import socket
import struct
from contextlib import ExitStack, closing

from graftlab.lab.lab import Lab
from graftlab.router.forwarding.libbpf import Program
from graftlab.router.netns import entered

_PRIORITY = 50  # before the label engine


def join_groups(lab: Lab, stack: ExitStack) -> None:
    """Once a host has joined, each of its sockets that is bound to the port hears the group."""
    for name, setup in lab.case.setups.items():
        indexes = {each.name: each.index for each in lab.network.nodes[name].interfaces}
        for group, interface in setup.groups:
            with entered(lab.namespaces[name]):
                member = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
            request = struct.pack("=4s4xi", group.packed, indexes[interface])
            member.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)


def raise_default_ttl(lab: Lab) -> None:
    """See native/reach.bpf.c."""
    streams = [each for each in lab.case.streams if each.destination.is_multicast]
    if not streams:
        return
    entrances = {way.peer for each in streams for way in lab.network.paths.gateways(each.sender)}
    with closing(Program("reach", {"groups": len(streams)})) as program:
        for stream in streams:
            program.map("groups")[stream.destination.packed] = b"\1"
        for interface in entrances:
            with entered(lab.namespaces[interface.node]):
                program.attach(interface.index, _PRIORITY)
