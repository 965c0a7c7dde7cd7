"""Lets a program that knows nothing of multicast use a flow's group like any other address."""

from contextlib import closing

from graftlab.lab.lab import Lab
from graftlab.linux.libbpf import BpfProgram
from graftlab.linux.netns import entered

_PRIORITY = 50  # before the label engine


def raise_default_ttl(lab: Lab) -> None:
    """Raises the TTL of 1 that multicast has by default, at the first hop (native/reach.bpf.c)."""
    legs = (leg for stream in lab.case.streams for leg in stream.legs)
    streams = [each for each in legs if each.destination.is_multicast]
    if not streams:
        return
    gateways = {
        adjacency.peer for each in streams for adjacency in lab.network.paths.gateways(each.sender)
    }
    with closing(BpfProgram("reach", {"groups": len(streams)})) as program:
        for stream in streams:
            program.map("groups")[stream.destination.packed] = b"\1"
        for interface in gateways:
            with entered(lab.namespaces[interface.node]):
                program.attach(interface.index, _PRIORITY)
