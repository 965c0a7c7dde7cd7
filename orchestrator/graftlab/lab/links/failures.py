"""Fails and restores a running lab's links."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from functools import cached_property
from threading import Lock

from graftlab.errors import HostError
from graftlab.frozen import frozen
from graftlab.lab.context import BuildContext
from graftlab.lab.host.process import PATIENCE_S
from graftlab.lab.links.emulator import LinkEmulator
from graftlab.lab.nodes.networking import peer_ifindex
from graftlab.linux.netlink import Netlink, requests, rtm
from graftlab.linux.netns import entered
from graftlab.plan.model import InterfacePlan
from graftlab.runtime.watchdog import Watchdog, pause


@frozen
class Downtime:
    """A period in which an interface's link carried nothing. Times are on the lab's clock."""

    interface: InterfacePlan
    node: str | None  # the one whose failure took the link with it, if one did
    since_ns: int
    until_ns: int | None = None


class LinkFailures:
    """Cuts and restores the links of `Engines.changing`. Any thread may call it.

    They are emulated, so a node loses its carrier when its veth peer in the link namespace goes
    down. Its own device stays up, and keeps its addresses, routes and neighbours.
    """

    def __init__(
        self, context: BuildContext, emulator: LinkEmulator, namespaces: Mapping[str, int]
    ) -> None:
        self._context, self._emulator, self._namespaces = context, emulator, namespaces
        self._now_ns = context.clock.now_ns
        self._lock = Lock()
        self._ends = {
            n: list(context.network.links[n].interfaces) for n in context.engines.changing
        }
        # Why each link is down (a node, or None for itself), with whether that took the carrier.
        self._causes: dict[int, dict[str | None, bool]] = defaultdict(dict)
        self._failed: set[str] = set()
        self._untold: dict[int, tuple[InterfacePlan, bool]] = {}  # of its carrier, perhaps
        self._past: list[Downtime] = []
        self._present: dict[tuple[int, str | None], Downtime] = {
            (port.index, None): Downtime(port, None, 0) for port in context.case.spare_ports
        }

    def cut(self, link: int, *, silent: bool = False) -> None:
        with self._lock:
            self._cut(link, None, silent=silent)

    def restore(self, link: int) -> None:
        with self._lock:
            self._restore(link, None)

    def fail_node(self, node: str) -> None:
        """Cuts the links that end at the node now, and those that are later moved to it."""
        with self._lock:
            self._failed.add(node)
            links = [n for n, ends in self._ends.items() if any(e.node == node for e in ends)]
            # Silently at first, or it would tell some neighbours that it had lost the others.
            for silent in (True, False):
                for link in links:
                    self._cut(link, node, silent=silent)

    def restore_node(self, node: str) -> None:
        with self._lock:
            self._failed.discard(node)
            for link in [link for link, causes in self._causes.items() if node in causes]:
                self._restore(link, node)

    def plug(self, link: int, port: InterfacePlan) -> None:
        """Moves an end of a link that is cut to a spare port of the plan, or back."""
        with self._lock:
            assert self._causes[link][None]
            self._restore(link, self._ends[link][port.hop.end].node)
            self._emulator.plug(self._context.network.interface(port.hop), port)
            self._ends[link][port.hop.end] = port
            for node in self._failed & {end.node for end in self._ends[link]}:
                self._cut(link, node, silent=False)

    def await_notices(self) -> int:
        """Waits until nodes know of each change of carrier. Returns the longest wait, in ns."""
        longest_ns = 0
        with self._lock:
            while self._untold:
                began_ns = self._now_ns()
                self._await_notice(*self._untold.popitem()[1])
                longest_ns = max(longest_ns, self._now_ns() - began_ns)
        return longest_ns

    def lacks_carrier(self, link: int) -> bool:
        with self._lock:
            return any(self._causes.get(link, {}).values())

    def downtimes(self) -> tuple[Downtime, ...]:
        with self._lock:
            downtimes = (*self._past, *self._present.values())
        return tuple(each for each in downtimes if each.interface.node in self._context.local_nodes)

    def _cut(self, link: int, cause: str | None, *, silent: bool) -> None:
        for end in self._ends[link]:
            self._present.setdefault((end.index, cause), Downtime(end, cause, self._now_ns()))
        self._apply(link, self._causes[link] | {cause: not silent})

    def _restore(self, link: int, cause: str | None) -> None:
        self._apply(link, {k: v for k, v in self._causes[link].items() if k != cause})
        for end in self._ends[link]:
            if downtime := self._present.pop((end.index, cause), None):
                self._past.append(replace(downtime, until_ns=self._now_ns()))

    def _apply(self, link: int, causes: dict[str | None, bool]) -> None:
        before, self._causes[link] = self._causes[link], causes
        if causes and not before:
            self._emulator.cut(link)
        if (carrier := not any(causes.values())) == any(before.values()):
            change = requests.link_up if carrier else requests.link_down
            here = [end for end in self._ends[link] if end.node in self._context.local_nodes]
            self._netlink.change_all(change(peer_ifindex(end)) for end in here)
            for end in here:
                if self._context.clock.is_virtual:
                    self._await_notice(end, carrier)
                else:
                    self._untold[end.index] = end, carrier
        if before and not causes:
            self._emulator.restore(link)

    def _await_notice(self, end: InterfacePlan, carrier: bool) -> None:
        """Waits until the kernel has told the node of its carrier, which a worker thread does.

        That thread changes the flag and sends the notice under the lock that our request takes.
        """
        watchdog, request = Watchdog(PATIENCE_S), rtm.IFINFOMSG.pack(end.index, 0, 0)
        with entered(self._namespaces[end.node]), closing(Netlink()) as netlink:
            while not watchdog.expired:
                (link,) = netlink.ask(rtm.RTM_GETLINK, request)
                flags = rtm.IFINFOMSG.unpack_from(link)[1]
                if bool(flags & rtm.IFF_RUNNING) == (carrier and bool(flags & rtm.IFF_UP)):
                    return
                pause(0.0002)
        raise HostError(f"the kernel did not tell {end.node} of the carrier of {end.name}")

    @cached_property
    def _netlink(self) -> Netlink:
        with entered(self._context.link_namespace):
            return self._context.stack.enter_context(closing(Netlink()))
