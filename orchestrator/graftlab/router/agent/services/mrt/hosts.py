"""MRT for a lab's hosts, in one process. It stands in for the paper's changes to their kernels.

A program joins and leaves as it would anywhere. This sees the kernel's list change, and sends the
Join or the Leave from the host's own address.
"""

import json
import os
import select
import sys
from collections import Counter
from collections.abc import Iterable
from functools import partial
from ipaddress import IPv4Address
from random import Random
from time import monotonic

from graftlab.router import netns
from graftlab.router.agent.carrier import CarrierWatch
from graftlab.router.agent.loop import Loop
from graftlab.router.agent.plain import from_plain, to_plain
from graftlab.router.agent.services.mrt.memberships import Memberships
from graftlab.router.agent.services.mrt.orders import HostSetup, Order, Report, Step
from graftlab.router.agent.services.mrt.sockets import MrtSocket
from graftlab.router.protocols.mrt.speaker import Speaker
from graftlab.router.protocols.mrt.states import Member
from graftlab.router.protocols.mrt.trees import Group
from graftlab.router.protocols.node import Node
from graftlab.router.protocols.timers import Timers

_POLL_S = 0.01
_MOST_STEPS = 1 << 20  # nobody reads those of a live lab


class _Host:
    def __init__(self, setup: HostSetup, order: Order, loop: "Loop[_Host]") -> None:
        self.name = setup.name
        self._setup = setup
        self._retry_s = order.retry_s
        self._node = Node((), setup.interfaces, lambda _: None)
        self.speaker = Speaker(self._node, Random(f"{order.seed} {setup.name}"))
        with netns.entered(setup.netns_fd):
            self.socket = MrtSocket(self.speaker)
            self.memberships = Memberships()
        self._carrier = CarrierWatch(partial(netns.entered, setup.netns_fd))
        self._joined: dict[IPv4Address, set[int]] = {}
        loop.watch(self, self._carrier, self._follow_links)
        loop.watch(self, self.socket, self.socket.receive)
        loop.watch(self, self.memberships, self.follow_kernel)

    def follow_kernel(self, now: float) -> None:
        """The kernel takes a group's packets only where it has joined, so we ask only there."""
        if (joined := self.memberships.read()) == self._joined:
            return
        self._joined = joined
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
        return any(each.state in (Member.JOINING, Member.LEAVING) for each in trees)


class Hosts:
    def __init__(self, order: Order) -> None:
        self._loop: Loop[_Host] = Loop()
        self._hosts = [_Host(each, order, self._loop) for each in order.hosts]
        self._polled = [each for each in self._hosts if not each.memberships.announces]
        self._deadlines: Timers[_Host | Hosts] = Timers()
        self._deadlines.set(self, 0.0 if self._polled else None)
        self._journal, self._steps = order.journal_fd, 0

    def serve(self, requests: int) -> None:
        waiting = select.poll()
        waiting.register(requests, select.POLLIN)
        waiting.register(self._loop, select.POLLIN)
        self._report()
        while True:
            deadline = self._deadlines.next_deadline()
            wait_ms = None if deadline is None else 1000 * max(0.0, deadline - monotonic())
            ready = dict(waiting.poll(wait_ms))
            self._settle(dict.fromkeys(self._loop.run(0)))
            while due := self._deadlines.pop_due(monotonic()):
                if isinstance(due, _Host):
                    self._settle([due])
                else:
                    self._follow_kernels(self._polled)
                    self._deadlines.set(self, monotonic() + _POLL_S)
            if requests in ready:
                if not (data := os.read(requests, 1 << 12)):
                    return
                for _ in range(data.count(b"\n")):
                    self._report()

    def _follow_kernels(self, hosts: list[_Host]) -> None:
        for host in hosts:
            host.follow_kernel(monotonic())
        self._settle(hosts)

    def _settle(self, hosts: Iterable[_Host]) -> None:
        for host in hosts:
            host.speaker.advance(now := monotonic())
            host.socket.flush()
            self._deadlines.set(host, host.speaker.next_deadline())
            for each in host.speaker.take_changes():
                state, reason = each.state.name.lower(), each.reason.word if each.reason else None
                self._note(Step(now, host.name, each.group, state, each.parent, reason))

    def _note(self, step: Step) -> None:
        if self._steps < _MOST_STEPS:
            self._steps += 1
            os.write(self._journal, json.dumps(to_plain(step)).encode() + b"\n")

    def _report(self) -> None:
        self._follow_kernels(self._polled)
        report = Report(
            tuple(each.name for each in self._hosts if each.is_waiting),
            sum((each.speaker.sent for each in self._hosts), Counter[str]()),
        )
        print(json.dumps(to_plain(report)), flush=True)


if __name__ == "__main__":
    if first_line := sys.stdin.readline():
        Hosts(from_plain(Order, json.loads(first_line))).serve(sys.stdin.fileno())
