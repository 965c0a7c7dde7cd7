"""Watches what users do to their nodes, and has the damage repaired.

Linux flushes an interface's routes and neighbours when it is set down. On a real machine a network
manager then restores them. One thread and one socket do that here, for the whole lab.
"""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, suppress
from threading import Lock

from graftlab.lab.context import BuildContext
from graftlab.lab.host.clocks import RealLabClock
from graftlab.lab.host.loop_thread import LoopThread
from graftlab.lab.nodes.cables import Cables
from graftlab.lab.nodes.configuration import NodeConfiguration
from graftlab.lab.nodes.repairs import Repairs
from graftlab.lab.nodes.rerouter import Rerouter
from graftlab.linux.netlink import interfaces, requests, rtm
from graftlab.linux.netlink.interfaces import LinkState
from graftlab.linux.netlink.monitor import NamespaceMonitor, Notification
from graftlab.plan.model import InterfacePlan

_GROUPS = rtm.RTMGRP_LINK | rtm.RTMGRP_IPV4_ROUTE | rtm.RTMGRP_IPV6_ROUTE
_GROUPS |= rtm.RTMGRP_IPV4_IFADDR | rtm.RTMGRP_IPV6_IFADDR


class Restorer:
    """Serves the lab's open nodes on this machine. They must be as the plan has them."""

    def __init__(
        self,
        context: BuildContext,
        namespaces: Mapping[str, int],
        configuration: NodeConfiguration,
        rerouter: Rerouter,
        is_cut: Callable[[int], bool],
    ) -> None:
        """`is_cut` says whether the lab itself has taken a link's carrier."""
        self._rerouter = rerouter
        self._cables = Cables(context, namespaces, is_cut)
        self._repairs = Repairs(context, namespaces, configuration, rerouter)
        self._nodes = [
            node for name, node in context.local_nodes.items() if name in configuration.open_nodes
        ]
        self._lock = Lock()
        # These are by ifindex.
        self._states: dict[int, LinkState] = {}  # of the interfaces that it has heard about
        self._flapped: dict[int, InterfacePlan] = {}  # those that have ever been set down
        self._flushed: set[int] = set()  # those that may lack routes or neighbours
        watched = [namespaces[node.spec.name] for node in self._nodes]
        self._monitor = context.stack.enter_context(closing(NamespaceMonitor(watched, _GROUPS)))
        self._thread = LoopThread(context.stack, RealLabClock())
        self._thread.loop.watch(self._monitor, self._catch_up)
        self._thread.call(_hurry)
        self._thread.start()

    def settle(self) -> bool:
        """Deals with all changes so far. Says if links flapped, and all is as planned again."""
        self._thread.check()
        self._catch_up()
        with self._lock:
            flapped = list(self._flapped.values())
            down = {each.hop.link for each in flapped if not self._states[each.index].up}
        for near in flapped:
            for end in (near, self._cables.far_end(near)):
                self._cables.await_carrier(end, present=near.hop.link not in down)
        self._catch_up()
        return bool(flapped) and not down and self._repairs.are_complete

    def _catch_up(self, _now: float = 0.0) -> None:
        with self._lock:
            heard: list[Notification] = []
            try:
                heard.extend(self._monitor.read())
            except OSError:  # the socket has overflowed
                self._monitor.discard_notifications()
                heard.extend(self._present_states())
            # A route that a user deleted a moment after a flap is not to be put back first.
            for each in heard:
                name = self._nodes[each.namespace].spec.name
                if each.kind in (rtm.RTM_NEWROUTE, rtm.RTM_DELROUTE):
                    self._repairs.note_route(name, each)
                elif each.kind in (rtm.RTM_NEWADDR, rtm.RTM_DELADDR):
                    self._repairs.note_address(name, each)
            for each in heard:
                if state := interfaces.link_state(each.kind, each.body):
                    for interface in self._nodes[each.namespace].interfaces:
                        if interface.index == state.ifindex:
                            self._follow(interface, state)

    def _present_states(self) -> Iterator[Notification]:
        for number, node in enumerate(self._nodes):
            self._flushed.update(each.index for each in node.interfaces)
            with self._repairs.kernel(node.spec.name) as kernel:
                links = interfaces.dump_links(kernel)
            yield from (Notification(number, rtm.RTM_NEWLINK, 0, each) for each in links)

    def _follow(self, interface: InterfacePlan, state: LinkState) -> None:
        index, mac = interface.index, requests.mac_bytes(interface.mac)
        before = self._states.get(index) or LinkState(index, True, True, mac, interface.device_mtu)
        self._states[index] = state
        if state.mac != before.mac:
            self._repairs.spread_mac(interface, state.mac)
        if state.mtu != before.mtu:
            self._repairs.follow_mtu(interface, state.mtu)
        if not state.up:
            self._flapped[index] = interface
        if not state.up or (state.mac, state.mtu) != (before.mac, before.mtu):
            self._flushed.add(index)
        if state.up and index in self._flushed:
            self._repairs.restore(interface)
            if state.carrier:
                self._flushed.remove(index)
        if state.up != before.up:  # last, so that the far end finds this one ready
            self._cables.pass_on(interface, up=state.up)
        self._rerouter.notice(interface, state.carrier)


def _hurry() -> None:
    """Puts this thread ahead of a script's next command, which may need the routes."""
    with suppress(OSError):
        policy = os.SCHED_FIFO | os.SCHED_RESET_ON_FORK
        os.sched_setscheduler(0, policy, os.sched_param(1))
