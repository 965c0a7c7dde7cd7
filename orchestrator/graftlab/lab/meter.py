"""Reads the meter (native/meter.bpf.c), which counts the probe's packets that cross each link."""

from dataclasses import dataclass

from graftlab.errors import HostError
from graftlab.lab.line import Passage
from graftlab.plan import Network
from graftlab.plan.model import CasePlan, Hop, Interface
from graftlab.router.forwarding import maps
from graftlab.router.forwarding.libbpf import Program
from graftlab.spec.model import Role

_PRIORITY = 1  # before the engine rewrites anything


@dataclass(frozen=True)
class Count:
    packets: int
    bytes: int  # of whole Ethernet frames, without the checksum


def _capacity(network: Network, case: CasePlan) -> int:
    """Room for every passage: those planned, what switches flood, and a guess for `manual`."""
    switches = (node for node in network.nodes.values() if node.spec.role is Role.SWITCH)
    ports = sum(len(node.interfaces) for node in switches)
    total = 1024
    for stream in case.streams:
        unplanned = 2 * len(network.links) * (len(stream.receivers) + 1)
        total += unplanned if stream.copies is None else 2 * len(stream.copies)
        total += ports if stream.destination.is_multicast else 0
    return min(total, 1 << 20)


class Meter:
    def __init__(self, network: Network, case: CasePlan) -> None:
        self._program = Program("meter", {"arrivals": _capacity(network, case)})
        self._hops: dict[int, Hop] = {}

    def watch(self, interface: Interface) -> None:
        """Call this inside the interface's namespace."""
        self._program.attach(interface.index, _PRIORITY)
        self._hops[interface.index] = interface.hop.reverse

    def read(self) -> dict[Passage, Count]:
        if any(self._program.map("overflow")[maps.U32.pack(0)]):
            raise HostError(
                "the packets took more paths than the meter can count; is there a loop?"
            )
        arrivals = self._program.map("arrivals")
        counts = {}
        for key in arrivals:
            index, label, stream = maps.METER_KEY.unpack(key)
            count = Count(*maps.METER_VALUE.unpack(arrivals[key]))
            counts[Passage(self._hops[index], stream, label)] = count
        return counts

    def close(self) -> None:
        self._program.close()
