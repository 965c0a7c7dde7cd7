"""Keeps one machine of a lab in step with the others.

Each machine runs the same code on its own partition. All of them must call the coordinator's
public methods in the same order, and from the main thread.
"""

from collections.abc import Callable, Mapping
from typing import Protocol, TypeVar

from graftlab.errors import HostError
from graftlab.executors.multihost.lab.clocks import ClockOffset, ClockSync
from graftlab.executors.multihost.lab.proxies import Proxies, ProxyMessage
from graftlab.executors.multihost.lab.review import MachineReport, review
from graftlab.executors.multihost.lab.tunnels import (
    ETHERNET_BYTES,
    OVERHEAD,
    MachinePlacement,
    Tunnels,
    underlay_mtu,
)
from graftlab.lab.context import BuildContext
from graftlab.lab.partition import Partition
from graftlab.measure.case import UnderlayReview
from graftlab.plan.model import Hop
from graftlab.runtime.clock import Clock
from graftlab.runtime.watchdog import Watchdog, pause

T = TypeVar("T")

_NOTICE_NS = 30_000_000  # of the start, beyond the time that it takes to tell all machines
_LANDING_S = 1.0


class ControlChannel(Protocol):
    """The control connection, which reaches the other machines."""

    on_proxy_message: Callable[[ProxyMessage], None]

    def send(self, message: ProxyMessage) -> None: ...

    def exchange(self, value: T, *, for_all: bool, meanwhile: Callable[[], None]) -> list[T]: ...


class Coordinator:
    def __init__(
        self, placement: MachinePlacement, own: int, channel: ControlChannel, clock: Clock
    ) -> None:
        self._placement, self._own, self._channel, self._clock = placement, own, channel, clock
        machine_of = placement.cut.machine_of
        self.partition = Partition(
            frozenset(node for node, home in machine_of.items() if home == own),
            leads=own == 0,
            cut=placement.cut.links,
            proxy_namespace=lambda router: self._proxies.namespace_for(router, machine_of[router]),
        )

    def all_gather(self, value: T) -> list[T]:
        """Gives every machine's value, the leader's first."""
        return self._channel.exchange(value, for_all=True, meanwhile=self._context.sandbox.check)

    def gather(self, value: T) -> list[T]:
        """Gives every machine's value to the leader, and an empty list to the others."""
        return self._channel.exchange(value, for_all=False, meanwhile=self._context.sandbox.check)

    def barrier(self) -> None:
        """Returns when all machines have come this far."""
        self.all_gather(None)

    def connect(self, context: BuildContext, namespaces: Mapping[str, int]) -> None:
        """Completes the cut links with tunnels, and checks that they carry full frames."""
        self._context, machines, own = context, self._placement.machines, self._own
        self._proxies = Proxies(context, namespaces, own, self._channel.send)
        self._channel.on_proxy_message = self._proxies.deliver
        self._tunnels = Tunnels(context, self._placement, own)
        devices = self._tunnels.clock_devices
        self._mtus = {peer: underlay_mtu(machines[own], machines[peer]) for peer in devices}
        self._clocks = ClockSync(context, own, devices)
        self.barrier()
        for peer in self._clocks.samples:
            if machines[peer].address.version == 6 and self._mtus[peer] < self._least_mtu:
                raise self._too_narrow(peer)  # Linux makes no fragments of a tunnel's IPv6
            if not self._clocks.reaches(peer, self._tunnels.largest_mtu + ETHERNET_BYTES):
                raise self._too_narrow(peer) if self._clocks.reaches(peer) else self._closed(peer)

    def agree_on_start(self) -> int:
        """Gives the time on this machine's clock at which all begin to send."""
        self._read_clocks()
        self.barrier()
        began_ns = self._clock.now_ns()
        self.barrier()
        now_ns = self._clock.now_ns()
        soonest_ns = now_ns + 2 * (now_ns - began_ns) + _NOTICE_NS
        start_ns = max(self.all_gather(soonest_ns - self.offset_ns)) + self.offset_ns
        self._clocks.start_sampling()
        return start_ns

    @property
    def offset_ns(self) -> int:
        """By which this machine's clock was ahead of the leader's, as the traffic began."""
        return 0 if self.partition.leads else self._clocks.samples[0][0].offset_ns

    def clock_offset(self) -> ClockOffset | None:
        """Gives what converts this machine's times to the leader's, or None on the leader."""
        self._clocks.stop_sampling()
        self._read_clocks()
        return None if self.partition.leads else ClockOffset(self._clocks.samples[0])

    def review(self) -> UnderlayReview:
        """Call this once the traffic has landed. Only the leader's review has any content."""
        by_machine = self.all_gather(self._tunnels.sent())
        sent = {hop: count for each in by_machine for hop, count in each.items()}
        watchdog = Watchdog(_LANDING_S)
        while any((lost := self._lost(sent)).values()) and not watchdog.expired:
            pause(0.005)
        if not (reports := self.gather(MachineReport(self._clocks.samples, self._mtus, lost))):
            return UnderlayReview()
        return review(self._context.network, self._context.case, self._placement, reports)

    def _lost(self, sent: Mapping[Hop, int]) -> dict[Hop, int]:
        return {hop: max(0, sent[hop] - came) for hop, came in self._tunnels.received().items()}

    def _read_clocks(self) -> None:
        for peer in self._clocks.samples:
            if not self._clocks.sample_while_idle(peer):
                raise self._closed(peer)

    def _closed(self, peer: int) -> HostError:
        near, far = self._placement.machines[self._own], self._placement.machines[peer]
        return HostError(
            f"nothing comes back through the tunnel to {far.name}; let UDP to port {near.port} "
            f"pass both ways between {near.address} and {far.address}"
        )

    def _too_narrow(self, peer: int) -> HostError:
        far = self._placement.machines[peer]
        other_fix = "let IP fragments pass" if far.address.version == 4 else "use IPv4 addresses"
        return HostError(
            f"the tunnel to {far.name} cannot carry full frames; raise the MTU all the way there "
            f"to {self._least_mtu}, or {other_fix}"
        )

    @property
    def _least_mtu(self) -> int:
        """The smallest MTU with which the underlay carries every frame whole."""
        return self._tunnels.largest_mtu + OVERHEAD[self._placement.machines[0].address.version]
