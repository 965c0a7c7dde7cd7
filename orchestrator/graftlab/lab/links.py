"""Fails and mends a running lab's links."""

import struct
import time
from collections import defaultdict
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from threading import Lock

from graftlab.lab.backend import Site
from graftlab.lab.line import Line
from graftlab.lab.wiring import far_index
from graftlab.plan.model import Interface
from graftlab.router.netlink import ACKNOWLEDGE, Netlink
from graftlab.router.netns import entered

_RTM_SETLINK, _IFF_UP = 19, 1
_LINK = struct.Struct("=4xiII")  # index, flags, the flags to change


@dataclass(frozen=True)
class Downtime:
    """A spell in which an interface's link carried nothing. Times are of the monotonic clock."""

    interface: Interface
    node: str | None  # the one whose failure took the link with it, if one did
    since_ns: int
    until_ns: int | None = None


class Links:
    """Any thread may call it, for the links of `Engines.changing`.

    They are on the link line, so a node loses its carrier when its peer in the hub goes down. Its
    own device stays up, and keeps its addresses, routes and neighbours.
    """

    def __init__(self, site: Site, line: Line) -> None:
        self._site, self._line = site, line
        self._lock = Lock()
        self._ends = {n: list(site.network.links[n].interfaces) for n in site.engines.changing}
        # Why each link is down, with whether that took the carrier too.
        self._causes: dict[int, dict[str | None, bool]] = defaultdict(dict)
        self._past: list[Downtime] = []
        self._present: dict[tuple[int, str | None], Downtime] = {
            (port.index, None): Downtime(port, None, 0) for port in site.case.extras.all(Interface)
        }

    def cut(self, link: int, *, silent: bool = False, node: str | None = None) -> None:
        """`node` is the cause, if the link goes down with one of its ends."""
        with self._lock:
            for end in self._ends[link]:
                spell = Downtime(end, node, time.monotonic_ns())
                self._present.setdefault((end.index, node), spell)
            self._apply(link, self._causes[link] | {node: not silent})

    def mend(self, link: int, *, node: str | None = None) -> None:
        with self._lock:
            self._apply(link, {k: v for k, v in self._causes[link].items() if k != node})
            for end in self._ends[link]:
                if spell := self._present.pop((end.index, node), None):
                    self._past.append(replace(spell, until_ns=time.monotonic_ns()))

    def plug(self, link: int, port: Interface) -> None:
        """Moves an end of a link that is cut to a spare port of the plan, or back."""
        with self._lock:
            assert any(self._causes[link].values())
            self._line.plug(self._site.network.interface(port.hop), port)
            self._ends[link][port.hop.end] = port

    def downtimes(self) -> tuple[Downtime, ...]:
        with self._lock:
            return (*self._past, *self._present.values())

    def _apply(self, link: int, causes: dict[str | None, bool]) -> None:
        before, self._causes[link] = self._causes[link], causes
        if causes and not before:
            self._line.cut(link)
        if (carrier := not any(causes.values())) == any(before.values()):
            for end in self._ends[link]:
                request = _LINK.pack(far_index(end), _IFF_UP * carrier, _IFF_UP)
                self._hub.ask(_RTM_SETLINK, request, ACKNOWLEDGE)
        if before and not causes:
            self._line.mend(link)

    @cached_property
    def _hub(self) -> Netlink:
        with entered(self._site.hub):
            return self._site.stack.enter_context(closing(Netlink()))
