"""Chooses UDP and TCP ports for the flows that do not give their own."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from itertools import chain, cycle, islice

from graftlab.errors import SpecError
from graftlab.spec.model import Flow

# Wireshark has no dissector on any port of the first ranges, so it shows probe packets as UDP.
DESTINATION_PORTS = (range(42000, 43000), range(10000, 20000))
SOURCE_PORTS = (range(43000, 44000), range(20000, 30000))


class PortAllocator:
    """Ports are distinct in a case until the ranges wrap, and always distinct on a host."""

    def __init__(self, ranges: Collection[range], flows: Iterable[Flow]) -> None:
        self._ports = cycle(chain(*ranges))
        self._count = sum(map(len, ranges))
        self._given = {port for flow in flows for port in (flow.port, flow.source_port)}
        self._users: defaultdict[int, set[str]] = defaultdict(set)

    def take(self, flow: Flow, hosts: Collection[str]) -> int:
        for port in islice(self._ports, self._count):
            if port not in self._given and self._users[port].isdisjoint(hosts):
                self._users[port].update(hosts)
                return port
        raise SpecError.at(
            flow.where,
            f"a host has more than {self._count} streams, and no automatic port is left; "
            "spread the flows over more hosts",
        )
