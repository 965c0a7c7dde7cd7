"""Carries out a case's events, and the reroutes that follow them, each at its time."""

import gc
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace

from graftlab.frozen import frozen
from graftlab.lab.lab import Lab
from graftlab.lab.nodes.rerouter import Reroute
from graftlab.spec.model import Action, Event
from graftlab.spec.model.actions import LinkDown, LinkUp, NodeDown, NodeUp, Restart, SetLink

_LOOK_EVERY_NS = 200_000_000
_CLEAR_NS = 30_000_000  # before an event, in which nothing else is begun
_SWITCH_INTERVAL_S = 0.0002


@frozen
class EventRecord:
    """When an event really happened, on the lab's clock."""

    event: Event
    began_ns: int
    late_ns: int  # beyond the wait for the events before it; or its reroute's, if that is more


def play_events(
    lab: Lab, origin_ns: Callable[[], int], duration_ns: int, supervise: Callable[[], None]
) -> tuple[EventRecord, ...]:
    """Returns after the last event. `supervise` is called whenever there is time to spare.

    `origin_ns` tells when the traffic's schedule began. A sender that is stalled moves it, and the
    events move too, so that each keeps its place among the packets.
    """
    planned: list[Event | Reroute] = [*lab.case.spec.events, *lab.rerouter.reroutes]
    # The sort is stable, so a reroute comes after the events of the same time.
    steps = sorted((each for each in planned if each.at_ns < duration_ns), key=lambda s: s.at_ns)
    if not steps:
        return ()
    clock = lab.clock
    event_records: list[EventRecord] = []
    with nullcontext() if clock.is_virtual else _punctual():
        free_ns = looked_ns = origin_ns()
        for step in steps:
            while (due_ns := origin_ns() + step.at_ns) > (now_ns := clock.now_ns()):
                if due_ns - now_ns <= _CLEAR_NS:
                    clock.sleep_until(due_ns)
                elif now_ns - looked_ns < _LOOK_EVERY_NS:
                    clock.sleep_until(min(looked_ns + _LOOK_EVERY_NS, due_ns - _CLEAR_NS))
                else:
                    supervise()
                    looked_ns = now_ns
            if isinstance(step, Reroute):
                lab.rerouter.apply(step)
                cause = event_records[step.cause]
                late_ns = max(cause.late_ns, clock.now_ns() - max(due_ns, free_ns))
                event_records[step.cause] = replace(cause, late_ns=late_ns)
            else:
                event_records.append(play_event(lab, step, max(due_ns, free_ns)))
            if clock.now_ns() - looked_ns > 5 * _LOOK_EVERY_NS:  # dense events leave no time
                supervise()
                looked_ns = clock.now_ns()
            free_ns = clock.now_ns()
    return tuple(event_records)


def play_event(lab: Lab, event: Event, due_ns: int) -> EventRecord:
    """Carries out one event now, and lets the hooks follow it."""
    for hook in lab.hooks:
        hook.before(event)
    began_ns = lab.clock.now_ns()
    _carry_out(lab, event.action)
    for hook in lab.hooks:
        hook.handle(event)
    # A busy host holds up the kernel's thread that tells the nodes of their carriers.
    return EventRecord(event, began_ns, began_ns - due_ns + lab.links.await_notices())


def _carry_out(lab: Lab, action: Action) -> None:
    """Carries out the actions on links and nodes. The hooks handle all others."""
    match action:
        case LinkDown():
            for link in action.links:
                lab.links.cut(link, silent=action.silent)
        case LinkUp():
            for link in action.links:
                lab.links.restore(link)
        case SetLink():
            lab.emulator.change(action)
        case NodeDown(node):
            lab.links.fail_node(node)
            lab.agents.kill(node)
        case NodeUp(node):
            lab.agents.revive(node)  # first, so that the old label table forwards nothing more
            lab.links.restore_node(node)
        case Restart(node):
            if lab.agents.kill(node):
                lab.agents.revive(node)


@contextmanager
def _punctual() -> Iterator[None]:
    """Keeps other processes and threads, and the garbage collector, from delaying this thread."""
    interval, collecting = sys.getswitchinterval(), gc.isenabled()
    policy, rank = os.sched_getscheduler(0), os.sched_getparam(0)
    with suppress(PermissionError):  # the run goes on, and its evidence shows any lateness
        os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(1))
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()
        sys.setswitchinterval(interval)
        with suppress(PermissionError):
            os.sched_setscheduler(0, policy, rank)
