"""Gathers a router's outgoing messages, and packs its Joins and Prunes into as few as will fit."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from ipaddress import IPv4Address
from typing import NamedTuple

from graftlab.features.pim.protocol import codec
from graftlab.features.pim.protocol.messages import (
    ALL_PIM_ROUTERS,
    Channel,
    EncodedAddress,
    GroupSet,
    JoinPrune,
    Message,
    SourceFlag,
)
from graftlab.router.protocols.igmp.codec import ALL_SYSTEMS, Query, write_query

PIM, IGMP = 103, 2  # as IP protocols
_IP_HEADER_BYTES = 20

_Neighbour = tuple[int, IPv4Address]  # an interface's index, and an address on its link


class Packet(NamedTuple):
    protocol: int
    ifindex: int
    destination: IPv4Address
    payload: bytes
    triggered: bool  # by a change, and not by a periodic timer


class Outbox:
    def __init__(self, mtus: Mapping[int, int]) -> None:
        self.sent: Counter[str] = Counter()
        self._mtus = mtus
        self._packets: list[Packet] = []
        self._joins: defaultdict[_Neighbour, dict[Channel, bool]] = defaultdict(dict)
        self._triggered: set[_Neighbour] = set()

    def send(self, index: int, message: Message, *, triggered: bool, first: bool = False) -> None:
        self.sent[message.name] += 1
        packet = Packet(PIM, index, ALL_PIM_ROUTERS, codec.encode(message), triggered)
        self._packets.insert(0 if first else len(self._packets), packet)

    def query(self, index: int, query: Query, *, triggered: bool) -> None:
        self.sent["igmp-query"] += 1
        destination = query.group or ALL_SYSTEMS
        self._packets.append(Packet(IGMP, index, destination, write_query(query), triggered))

    def join_prune(
        self, upstream: _Neighbour, channel: Channel, *, join: bool, triggered: bool = True
    ) -> None:
        """Replaces what is queued for this channel and neighbour, if anything is."""
        self._joins[upstream][channel] = join
        if triggered:
            self._triggered.add(upstream)

    def take(self, holdtime_s: int) -> list[Packet]:
        for (index, upstream), channels in self._joins.items():
            room = self._mtus[index] - _IP_HEADER_BYTES - codec.JOIN_PRUNE_BYTES
            for groups in _packed(channels, room):
                message = JoinPrune(upstream, holdtime_s, groups)
                self.send(index, message, triggered=(index, upstream) in self._triggered)
        self._joins.clear()
        self._triggered.clear()
        packets, self._packets = self._packets, []
        return packets


def _packed(channels: Mapping[Channel, bool], room: int) -> Iterator[tuple[GroupSet, ...]]:
    """Yields the group sets of each message. A group's sources may be split (§4.9.5.2)."""
    groups: dict[IPv4Address, tuple[list[EncodedAddress], list[EncodedAddress]]] = {}

    def group_sets() -> tuple[GroupSet, ...]:
        return tuple(
            GroupSet(EncodedAddress(group), tuple(joined), tuple(pruned))
            for group, (joined, pruned) in groups.items()
        )

    used = 0
    for (source, group), join in channels.items():
        size = codec.SOURCE_BYTES + codec.GROUP_SET_BYTES * (group not in groups)
        if groups and (used + size > room or len(groups) == codec.MOST_GROUP_SETS):
            yield group_sets()
            groups.clear()
            used, size = 0, codec.SOURCE_BYTES + codec.GROUP_SET_BYTES
        joined, pruned = groups.setdefault(group, ([], []))
        (joined if join else pruned).append(EncodedAddress(source, SourceFlag.SPARSE))
        used += size
    yield group_sets()
