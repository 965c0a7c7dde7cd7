"""A router's state for one channel (RFC 7761 §4.1.3), and the RFC's macros over it."""

from collections.abc import Mapping
from enum import Enum, auto
from ipaddress import IPv4Address
from typing import NamedTuple

from graftlab.features.pim.protocol.interface import Interface
from graftlab.features.pim.protocol.messages import Channel
from graftlab.features.pim.protocol.tables import Downstream, Role, Upstream
from graftlab.runtime.timers import Timers

ROUTED_PREFERENCE = 110  # of a source that is not on one of our links; OSPF's usual distance


class Timer(Enum):
    JOIN = auto()
    EXPIRY = auto()
    PRUNE_PENDING = auto()
    ASSERT = auto()
    IGNORE_DATA = auto()  # limits the rate of the Asserts that data packets cause


ChannelTimers = Timers[tuple[Channel, Timer, int]]  # the last is an interface's index, or 0


class Route(NamedTuple):
    """What the unicast routes say of a source."""

    ifindex: int  # the RPF interface
    next_hop: IPv4Address
    preference: int
    metric: int


class RpfNeighbour(NamedTuple):
    ifindex: int
    address: IPv4Address
    by_assert: bool = False  # it has won an Assert, whatever the route says


class Metric(NamedTuple):
    """An Assert's metric, with its sender's address (§4.6.3)."""

    rpt: bool
    preference: int
    metric: int
    address: IPv4Address

    def beats(self, other: "Metric") -> bool:
        return (*self[:3], other.address) < (*other[:3], self.address)


INFINITE = Metric(True, (1 << 31) - 1, (1 << 32) - 1, IPv4Address(0))


class Forwarding(NamedTuple):
    """What the data plane is to do with a channel. Interfaces are given by index."""

    incoming: int | None  # None if there is no route to the source
    outgoing: tuple[int, ...]
    watched: tuple[int, ...]  # where a data packet must be reported, as it calls for an Assert


class Entry:
    def __init__(
        self,
        channel: Channel,
        route: Route | None,
        interfaces: Mapping[int, Interface],
        timers: ChannelTimers,
    ) -> None:
        self.channel, self.route = channel, route
        self.members: set[int] = set()  # the interfaces on which IGMP has found one
        self.downstream: dict[int, Downstream] = {}  # without those in NO_INFO
        self.winners: dict[int, Metric] = {}  # of Asserts, by interface
        self.upstream = Upstream.NOT_JOINED
        self.joined_to: RpfNeighbour | None = None
        self._interfaces, self._timers = interfaces, timers
        self._deadlines: dict[tuple[Timer, int], float] = {}

    def deadline(self, timer: Timer, index: int = 0) -> float | None:
        return self._deadlines.get((timer, index))

    def set_timer(self, timer: Timer, deadline: float | None, index: int = 0) -> None:
        """A deadline of None stops it."""
        self._timers.set((self.channel, timer, index), deadline)
        if deadline is None:
            self._deadlines.pop((timer, index), None)
        else:
            self._deadlines[timer, index] = deadline

    def drop_interface(self, index: int) -> None:
        self.members.discard(index)
        self.downstream.pop(index, None)
        self.winners.pop(index, None)
        for timer in Timer:
            self.set_timer(timer, None, index)

    @property
    def incoming(self) -> int | None:
        return self.route.ifindex if self.route else None

    def role(self, index: int) -> Role:
        if index not in self.winners:
            return Role.NO_INFO
        won = self.winners[index].address == self._interfaces[index].address
        return Role.WINNER if won else Role.LOSER

    def own_metric(self, index: int) -> Metric:
        """my_assert_metric(S,G,I)."""
        return self._route_metric(index) if self.could_assert(index) else INFINITE

    def could_assert(self, index: int) -> bool:
        wanted = index in self.downstream or self._includes(index)
        return wanted and self.incoming not in (None, index)

    def tracks_asserts(self, index: int) -> bool:
        """AssertTrackingDesired(S,G,I)."""
        if index in self.downstream or (index == self.incoming and self.olist()):
            return True
        serves = self._interfaces[index].is_dr or self.role(index) is Role.WINNER
        return serves and index in self.members

    def olist(self) -> list[int]:
        """immediate_olist(S,G), which may hold the RPF interface. If it has any, JoinDesired."""
        wanted = {*self.downstream, *filter(self._includes, self.members)}
        return sorted(each for each in wanted if not self._lost_assert(each))

    def rpf_neighbour(self) -> RpfNeighbour | None:
        """RPF'(S,G). There is none if the source is on the link, or the next hop lacks PIM."""
        if not self.route or not (interface := self._interfaces.get(self.route.ifindex)):
            return None
        if self.role(interface.index) is Role.LOSER:
            return RpfNeighbour(interface.index, self.winners[interface.index].address, True)
        address = interface.primary(self.route.next_hop)
        return RpfNeighbour(interface.index, address) if address else None

    def forwarding(self) -> Forwarding:
        """Follows §4.8.2. Nothing is taken from an interface that has PIM disabled."""
        if self.incoming not in self._interfaces:
            return Forwarding(self.incoming, (), ())
        outgoing = tuple(each for each in self.olist() if each != self.incoming)
        shared = (each for each in outgoing if not self._interfaces[each].settings.point_to_point)
        watched = (each for each in shared if self.deadline(Timer.IGNORE_DATA, each) is None)
        return Forwarding(self.incoming, outgoing, tuple(watched))

    def _includes(self, index: int) -> bool:
        """Whether the interface is in pim_include(S,G): we serve a member there."""
        if index not in self.members:
            return False
        is_dr = self._interfaces[index].is_dr
        return (is_dr and not self._lost_assert(index)) or self.role(index) is Role.WINNER

    def _lost_assert(self, index: int) -> bool:
        if index == self.incoming or self.role(index) is not Role.LOSER:
            return False
        return self.winners[index].beats(self._route_metric(index))

    def _route_metric(self, index: int) -> Metric:
        """spt_assert_metric(S,I)."""
        if not self.route:
            return INFINITE
        address = self._interfaces[index].address
        return Metric(False, self.route.preference, self.route.metric, address)
