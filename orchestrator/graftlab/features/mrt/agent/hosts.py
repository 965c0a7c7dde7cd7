"""Runs MRT for a lab's hosts in one process, in place of the paper's changes to their kernels.

A program joins and leaves groups through the usual socket options. This process sees the kernel's
list of memberships change, and sends the Join or the Leave from the host's own address. On the
virtual clock it also sends the IGMP reports of plain hosts, whose kernels keep real time.
"""

import json
import os
import sys
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from ipaddress import IPv4Address
from random import Random

from graftlab.features.mrt.agent.host_control import (
    HostSetup,
    HostsSetup,
    HostsStatus,
    MembershipEvent,
)
from graftlab.features.mrt.agent.memberships import Memberships
from graftlab.features.mrt.agent.sockets import MrtSocket
from graftlab.features.mrt.protocol.speaker import Speaker
from graftlab.features.mrt.protocol.states import MemberState
from graftlab.features.mrt.protocol.trees import Group
from graftlab.linux import netns
from graftlab.linux.netlink.interfaces import CarrierWatch
from graftlab.router.agent.igmp_host import IgmpHost
from graftlab.router.agent.sent import SentLog
from graftlab.router.protocols.node import LocalNode
from graftlab.runtime.lines import LineReader, json_line, serve_lines
from graftlab.runtime.loop import Callback, Loop, Readable
from graftlab.runtime.plain import from_plain, to_plain
from graftlab.runtime.stepped import open_loop

_POLL_S = 0.01
_MOST_EVENTS = 1 << 20  # limits the journal, which nothing reads in a live lab


class _PlainIgmp:
    """Speaks IGMPv3 on each of a host's interfaces."""

    def __init__(self, setup: HostSetup, seed: int, loop: Loop, log: SentLog) -> None:
        self._groups, rng = setup.plain_groups, Random(f"{seed} {setup.name} igmp")
        with netns.entered(setup.netns_fd):
            self._host = IgmpHost((each.index for each in setup.interfaces), rng, loop, log)

    def follow(self, joined: Mapping[IPv4Address, set[int]], now: float) -> None:
        for index, reporter in self._host.reporters.items():
            reporter.set_groups({g for g in self._groups if index in joined.get(g, ())}, now)
        self._host.settle(now)


class _Host:
    def __init__(
        self,
        setup: HostSetup,
        common: HostsSetup,
        loop: Loop,
        record: Callable[[MembershipEvent], None],
        log: SentLog,
    ) -> None:
        self.name = setup.name
        self._loop, self._record, self._setup = loop, record, setup
        self._retry_s = common.retry_s
        self._node = LocalNode((), setup.interfaces, lambda _: None)
        self.speaker = Speaker(self._node, Random(f"{common.seed} {setup.name}"))
        with netns.entered(setup.netns_fd):
            self.socket = MrtSocket(self.speaker, log)
            self.memberships = Memberships()
        self._carrier = CarrierWatch(partial(netns.entered, setup.netns_fd))
        self._joined: dict[IPv4Address, set[int]] = {}
        self._igmp = _PlainIgmp(setup, common.seed, loop, log) if setup.plain_groups else None
        self._watch(self._carrier, self._follow_links)
        self._watch(self.socket, self.socket.receive)
        # On the virtual clock the lab asks after each join, so that all kernels behave alike.
        self.is_polled = loop.clock.is_virtual or not self.memberships.announces
        if not self.is_polled:
            self._watch(self.memberships, self.follow_kernel)

    def _watch(self, source: Readable, ready: Callback) -> None:
        def serve(now: float) -> None:
            ready(now)
            self._loop.defer(self.settle)

        self._loop.watch(source, serve)

    def settle(self, now: float) -> None:
        self.speaker.advance(now)
        self.socket.flush()
        self._loop.call_at(self.speaker.next_deadline(), self.settle)
        for each in self.speaker.take_changes():
            state, reason = each.state.name.lower(), each.reason.word if each.reason else None
            self._record(MembershipEvent(now, self.name, each.group, state, each.parent, reason))

    def follow_kernel(self, now: float) -> None:
        """Joins only on the interfaces where the kernel has, as no others accept the packets."""
        if (joined := self.memberships.read()) == self._joined:
            return
        self._joined = joined
        if self._igmp:
            self._igmp.follow(joined, now)
        wanted = {}
        for each in self._setup.groups:
            indexes = joined.get(each.address, ())
            near = (r for r in each.routers if any(self._node.neighbour(r, n) for n in indexes))
            if parents := tuple(near):
                wanted[each.address] = Group(False, parents, bytes.fromhex(each.credential))
        self.speaker.configure({**self.speaker.groups, **wanted}, now, self._retry_s)
        for address in self.speaker.groups:
            self.speaker.want(address, address in wanted, now)

    def _follow_links(self, now: float) -> None:
        for index, up in self._carrier.changes():
            self.speaker.link_changed(index, up, now)

    @property
    def is_waiting(self) -> bool:
        trees = self.speaker.trees.values()
        return any(each.state in (MemberState.JOINING, MemberState.LEAVING) for each in trees)


class Hosts:
    def __init__(self, setup: HostsSetup, loop: Loop) -> None:
        self._loop = loop
        self._log = SentLog(loop.clock if setup.logs_sent else None)
        self._hosts = [_Host(each, setup, loop, self._record, self._log) for each in setup.hosts]
        self._polled = [each for each in self._hosts if each.is_polled]
        self._journal, self._recorded = setup.journal_fd, 0

    def _poll(self, now: float) -> None:
        """Reads the memberships of the hosts whose kernels do not announce a change."""
        for host in self._polled:
            host.follow_kernel(now)
            host.settle(now)
        if self._polled and not self._loop.clock.is_virtual:
            self._loop.call_at(now + _POLL_S, self._poll)

    def _record(self, event: MembershipEvent) -> None:
        if self._recorded < _MOST_EVENTS:
            self._recorded += 1
            os.write(self._journal, json_line(to_plain(event)))

    def status(self) -> HostsStatus:
        self._loop.run_deferred()
        self._poll(self._loop.clock.now())
        return HostsStatus(
            tuple(each.name for each in self._hosts if each.is_waiting),
            sum((each.speaker.sent for each in self._hosts), Counter[str]()),
            self._log.take(),
        )


def main() -> None:
    """Reads a HostsSetup from the first line, and answers every line with a HostsStatus."""
    loop = open_loop()
    hosts: Hosts | None = None

    def handle(line: bytes) -> None:
        nonlocal hosts
        hosts = hosts or Hosts(from_plain(HostsSetup, json.loads(line)), loop)
        sys.stdout.buffer.write(json_line(to_plain(hosts.status())))
        sys.stdout.flush()

    serve_lines(loop, LineReader(sys.stdin), handle)


if __name__ == "__main__":
    main()
