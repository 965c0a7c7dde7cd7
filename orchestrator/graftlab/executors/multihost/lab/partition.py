"""One machine's share of a lab that has several."""

import time
from collections.abc import Callable, Mapping
from contextlib import closing
from typing import Protocol, TypeVar

from graftlab.errors import HostError
from graftlab.executors.multihost.lab.clocks import Clocks
from graftlab.executors.multihost.lab.layout import Placement
from graftlab.executors.multihost.lab.proxies import Parcel, Proxies
from graftlab.executors.multihost.lab.review import Account, review
from graftlab.executors.multihost.lab.timeline import Timeline
from graftlab.executors.multihost.lab.tunnels import ETHERNET_BYTES, OVERHEAD, Tunnels, underlay_mtu
from graftlab.lab.backends.base import BuildContext
from graftlab.lab.partition import Partition, Review
from graftlab.plan.model import Hop

T = TypeVar("T")

_NOTICE_NS = 30_000_000  # of the start, beyond the time that the news takes
_LANDING_S = 1.0


class Post(Protocol):
    """The control connection, which reaches the other machines."""

    on_parcel: Callable[[Parcel], None]

    def send(self, parcel: Parcel) -> None: ...

    def exchange(self, value: T, *, for_all: bool, meanwhile: Callable[[], None]) -> list[T]: ...


class MachinePartition(Partition):
    is_whole = False

    def __init__(self, layout: Placement, own: int, post: Post) -> None:
        self._layout, self._own, self._post = layout, own, post
        self.leads, self.cut = own == 0, layout.cut.links

    def has(self, node: str) -> bool:
        return self._layout.cut.homes[node] == self._own

    def door(self, router: str, namespaces: Mapping[str, int]) -> int:
        if self.has(router):
            return namespaces[router]
        return self._doors.stand_in(router, self._layout.cut.homes[router])

    def gather(self, value: T) -> list[T]:
        return self._post.exchange(value, for_all=True, meanwhile=self._context.sandbox.check)

    def hand_in(self, value: T) -> list[T]:
        return self._post.exchange(value, for_all=False, meanwhile=self._context.sandbox.check)

    def connect(self, context: BuildContext, namespaces: Mapping[str, int]) -> None:
        self._context, machines, own = context, self._layout.machines, self._own
        doors = Proxies(context.sandbox, namespaces, own, self._post.send)
        self._doors = context.stack.enter_context(closing(doors))
        self._post.on_parcel = doors.deliver
        self._tunnels = Tunnels(context, self._layout, own)
        devices = self._tunnels.clock_devices
        self._mtus = {peer: underlay_mtu(machines[own], machines[peer]) for peer in devices}
        self._clocks = Clocks(context.stack, context.link_namespace, own, devices)
        self.meet()
        for peer in self._clocks.readings:
            if machines[peer].address.version == 6 and self._mtus[peer] < self._least_mtu:
                raise self._too_narrow(peer)  # Linux makes no fragments of a tunnel's IPv6
            if not self._clocks.reaches(peer, self._tunnels.longest + ETHERNET_BYTES):
                raise self._too_narrow(peer) if self._clocks.reaches(peer) else self._closed(peer)

    def agree_on_start(self) -> int:
        self._read_clocks()
        self.meet()
        began_ns = time.monotonic_ns()
        self.meet()
        now_ns = time.monotonic_ns()
        soonest_ns = now_ns + 2 * (now_ns - began_ns) + _NOTICE_NS
        start_ns = max(self.gather(soonest_ns - self.offset_ns)) + self.offset_ns
        self._clocks.keep_reading()
        return start_ns

    @property
    def offset_ns(self) -> int:
        """By which this machine's clock was ahead of the leader's, as the traffic began."""
        return 0 if self.leads else self._clocks.readings[0][0].offset_ns

    def timeline(self) -> Timeline | None:
        self._clocks.rest()
        self._read_clocks()
        return None if self.leads else Timeline(self._clocks.readings[0])

    def review(self) -> Review:
        sent = {hop: n for each in self.gather(self._tunnels.sent()) for hop, n in each.items()}
        deadline = time.monotonic() + _LANDING_S
        while any((lost := self._lost(sent)).values()) and time.monotonic() < deadline:
            time.sleep(0.005)
        if not (accounts := self.hand_in(Account(self._clocks.readings, self._mtus, lost))):
            return Review()
        return review(self._context.network, self._context.case, self._layout, accounts)

    def _lost(self, sent: Mapping[Hop, int]) -> dict[Hop, int]:
        return {hop: max(0, sent[hop] - came) for hop, came in self._tunnels.received().items()}

    def _read_clocks(self) -> None:
        for peer in self._clocks.readings:
            if not self._clocks.read_at_rest(peer):
                raise self._closed(peer)

    def _closed(self, peer: int) -> HostError:
        near, far = self._layout.machines[self._own], self._layout.machines[peer]
        return HostError(
            f"nothing comes back through the tunnel to {far.name}; let UDP to port {near.port} "
            f"pass both ways between {near.address} and {far.address}"
        )

    def _too_narrow(self, peer: int) -> HostError:
        far = self._layout.machines[peer]
        other_fix = "let IP fragments pass" if far.address.version == 4 else "use IPv4 addresses"
        return HostError(
            f"the tunnel to {far.name} cannot carry full frames; raise the MTU all the way there "
            f"to {self._least_mtu}, or {other_fix}"
        )

    @property
    def _least_mtu(self) -> int:
        """With which the underlay carries every frame whole."""
        return self._tunnels.longest + OVERHEAD[self._layout.machines[0].address.version]
