"""Tells when the last packets of a command flow have landed."""

from collections.abc import Sequence

from graftlab.lab.lab import Lab
from graftlab.measure.commands import ports
from graftlab.measure.commands.taps import Taps
from graftlab.plan.model import LABEL_ROOM, WIRE_OVERHEAD, LinkPlan, Stream
from graftlab.runtime.watchdog import Stopwatch
from graftlab.spec.model.actions import SetLink

_KERNEL_S = 0.1  # for packets that are in no link, and for a receiver to deal with the last
_SOCKETS_S = 3.0  # for TCP to send again, or a receiver to read on


class Drain:
    """Made when the senders have ended. The flow has landed once it has been idle long enough."""

    def __init__(self, lab: Lab, taps: Taps, streams: Sequence[Stream]) -> None:
        self._lab, self._taps, self._streams = lab, taps, streams
        self._counts = 0, 0
        self._idle = Stopwatch()
        paths = [path for stream in streams for path in _paths(lab, stream)]
        self._crossing_s = max(sum(link.longest_crossing_s for link in path) for path in paths)
        actions = (event.action for event in lab.case.spec.events)
        changes = (each for each in actions if isinstance(each, SetLink))
        self._crossing_s += sum((each.settings.delay_ns or 0) / 1e9 for each in changes)
        # Behind its own packets alone, the next one is never far. Behind others, it may be.
        is_alone = len(streams) == len(lab.case.streams)
        self._queueing_s = 0 if is_alone else max(sum(map(_queueing_s, path)) for path in paths)

    def is_over(self) -> bool:
        due = sum(self._taps.departed(each) * len(each.receivers) for each in self._streams)
        arrived = sum(map(self._taps.arrived, self._streams))
        if self._counts != (due, arrived):
            self._counts = due, arrived
            self._idle.restart()
        needed_s = _KERNEL_S + self._crossing_s + (self._queueing_s if arrived != due else 0)
        if self._idle.elapsed_s < needed_s:
            return False
        return self._idle.elapsed_s > needed_s + _SOCKETS_S or not self._sockets_hold_data()

    def _sockets_hold_data(self) -> bool:
        namespaces = self._lab.namespaces
        return any(
            ports.has_unacknowledged(namespaces[each.sender], each.port)
            or any(ports.has_unread(namespaces[host], each.port) for host in each.receivers)
            for each in self._streams
        )


def _paths(lab: Lab, stream: Stream) -> list[Sequence[LinkPlan]]:
    """Lists the links from the sender to each point of its tree. After an event, any may count."""
    links = lab.network.links
    if not stream.copies or lab.case.spec.events:
        return [links]
    paths: list[Sequence[LinkPlan]] = []
    for copy in stream.copies:
        paths.append([*(() if copy.parent is None else paths[copy.parent]), links[copy.hop.link]])
    return paths


def _queueing_s(link: LinkPlan) -> float:
    """Gives the time that the link takes to empty a full queue."""
    longest = max(link.spec.mtu + LABEL_ROOM, link.interfaces[0].device_mtu)
    bits = 8 * (longest + WIRE_OVERHEAD)
    return max(
        way.queue * bits / way.mean_rate_bps if way.mean_rate_bps else 0 for way in link.spec.ways
    )
