"""Sends a host's IGMP reports on the virtual clock, as its kernel keeps real time."""

import socket
from collections.abc import Iterable
from random import Random

from graftlab.router.agent.link_socket import LinkSocket
from graftlab.router.agent.sent import SentLog
from graftlab.router.protocols.igmp.codec import ALL_V3_ROUTERS, reports_a_change
from graftlab.router.protocols.igmp.host import Reporter
from graftlab.runtime.loop import Loop
from graftlab.runtime.timers import earliest


class IgmpHost:
    """Make it inside the host's namespace. Call `settle` after changing one of its `reporters`."""

    def __init__(self, indexes: Iterable[int], rng: Random, loop: Loop, log: SentLog) -> None:
        self.reporters = {index: Reporter(rng) for index in indexes}
        self._loop = loop
        self._socket = LinkSocket(socket.IPPROTO_IGMP, log)
        loop.watch(self._socket, self._receive)

    def settle(self, now: float) -> None:
        for index, reporter in self.reporters.items():
            for report in reporter.advance(now):
                self._socket.send(report, ALL_V3_ROUTERS, index, triggered=reports_a_change(report))
        deadline = earliest(each.next_deadline() for each in self.reporters.values())
        self._loop.call_at(deadline, self.settle)

    def close(self) -> None:
        self._socket.close()

    def _receive(self, now: float) -> None:
        for each in self._socket.receive():
            if reporter := self.reporters.get(each.interface):
                reporter.receive(each.payload, now)
        self.settle(now)
