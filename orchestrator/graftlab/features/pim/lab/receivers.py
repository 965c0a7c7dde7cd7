"""Joins hosts to channels through the socket options that any program would use."""

import socket
from collections.abc import Iterable, Mapping
from contextlib import closing
from random import Random
from typing import NamedTuple

from graftlab.features.pim.protocol.messages import Channel
from graftlab.lab.context import BuildContext
from graftlab.lab.host.loop_thread import LoopThread
from graftlab.lab.routers.agents import logs_sent
from graftlab.linux import sockets
from graftlab.linux.netns import entered
from graftlab.plan.model import InterfacePlan
from graftlab.router.agent.igmp_host import IgmpHost
from graftlab.router.agent.sent import Sent, SentLog


class Subscription(NamedTuple):
    """A host's interest in one stream. Several streams may have the same channel."""

    stream: int
    port: InterfacePlan
    channel: Channel


_Change = tuple[InterfacePlan, Channel, bool]


class Receivers:
    """In real time the kernel sends the reports. On the virtual clock, a thread does."""

    def __init__(self, context: BuildContext, namespaces: Mapping[str, int]) -> None:
        self._context, self._namespaces = context, namespaces
        # By interface index and channel: the socket that has joined, and the streams that need it.
        self._joined: dict[tuple[int, Channel], tuple[socket.socket, set[int]]] = {}
        self._log = SentLog(context.clock if logs_sent(context) else None)
        self._thread: LoopThread | None = None
        self._stand_ins: dict[str, IgmpHost] = {}
        context.stack.callback(self._close)

    def stand_in_for(self, hosts: Iterable[str]) -> None:
        context = self._context
        self._thread = thread = LoopThread(context.stack, context.clock)
        for name in hosts:
            indexes = [each.index for each in context.network.nodes[name].interfaces]
            rng = Random(f"{context.case.seed} {name} source-specific igmp")
            with entered(self._namespaces[name]):
                host = IgmpHost(indexes, rng, thread.loop, self._log)
            self._stand_ins[name] = context.stack.enter_context(closing(host))
        thread.start()

    def change(self, wanted: Iterable[tuple[Subscription, bool]]) -> None:
        """Takes up or ends each subscription."""
        changes: list[_Change] = []
        for (stream, port, channel), is_wanted in wanted:
            key = port.index, channel
            if is_wanted and key not in self._joined:
                with entered(self._namespaces[port.node]):
                    member = sockets.join_source(*channel, port.addresses[0].ip)
                self._joined[key] = member, set()
                changes.append((port, channel, True))
            if key in self._joined:
                member, streams = self._joined[key]
                (streams.add if is_wanted else streams.discard)(stream)
                if not streams:
                    member.close()
                    del self._joined[key]
                    changes.append((port, channel, False))
        if self._thread and changes:
            self._thread.call(self._report, changes)

    def take_sent(self) -> list[Sent]:
        return [Sent(self._log.take())]

    def check(self) -> None:
        """Raises the exception that ended the thread, if one did."""
        if self._thread:
            self._thread.check()

    def _report(self, changes: list[_Change]) -> None:
        now = self._context.clock.now()
        for port, (source, group), joined in changes:
            self._stand_ins[port.node].reporters[port.index].set_source(group, source, joined, now)
        for name in dict.fromkeys(port.node for port, _, _ in changes):
            self._stand_ins[name].settle(now)

    def _close(self) -> None:
        for member, _ in self._joined.values():
            member.close()
