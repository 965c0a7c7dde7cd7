"""Runs the NIMS beside a lab, and stands in for its management network and for hosts' reports."""

import json
import os
import pickle
from collections.abc import Sequence

from graftlab.lab.backend import Nodes, Site
from graftlab.lab.findings import Findings
from graftlab.lab.part import Part, Traffic
from graftlab.lab.process import Process
from graftlab.lab.programs import own_module
from graftlab.nims.charter import draw_up
from graftlab.nims.management import Management
from graftlab.plan.engineering import Entrusted
from graftlab.spec.actions import Join, LinkDown, LinkUp, Membership, NodeDown, NodeUp, outsiders
from graftlab.spec.extras.nims import NimsDown, NimsUp, supervision_of
from graftlab.spec.model import Event

_COLUMNS = ("at_ms", "what", "subject", "detail")
_MOST_LOADED = 2


def attach(site: Site, nodes: Nodes) -> Part | None:
    case, entrusted = site.case.spec, site.case.extras.get(Entrusted)
    wanted = supervision_of(case).nims and (case.events or site.live)
    if entrusted and wanted and site.share.leads:
        return NimsPart(site, nodes, entrusted)
    return None


class NimsPart(Part):
    def __init__(self, site: Site, nodes: Nodes, entrusted: Entrusted) -> None:
        self._site = site
        case, demands = site.case.spec, entrusted.demands
        names = {demand.flow for demand in demands}
        self._flows = [flow for flow in case.flows if flow.name in names]
        self._absent = {(flow.name, each) for flow in self._flows for each in outsiders(case, flow)}
        ports = (way.peer.node for demand in demands for way in demand.accesses)
        self._management = Management(site.network, ports)
        charter = draw_up(site.network, entrusted)
        self._namespaces = {each: site.share.door(each, nodes.namespaces) for each in charter.ways}
        self._papers, self._journal = map(os.memfd_create, ("nims-papers", "nims-journal"))
        for descriptor in (self._papers, self._journal):
            site.stack.callback(os.close, descriptor)
        with os.fdopen(self._papers, "wb", closefd=False) as file:
            pickle.dump((charter, self._namespaces), file)
        # Each NIMS of the case is loaded beforehand, so that nims_up does not time Python's start.
        successors = sum(isinstance(event.action, NimsUp) for event in case.events)
        self._idle = [self._load() for _ in range(1 + min(successors, _MOST_LOADED))]
        self._process: Process | None = None
        self._start_ns = 0

    def await_ready(self) -> None:
        self._begin_duty().await_answer()

    def begin(self, start_ns: int, duration_ns: int) -> None:
        self._start_ns = start_ns

    def before(self, event: Event) -> None:
        if isinstance(event.action, LinkDown | NodeDown):
            self._rewire(event)

    def handle(self, event: Event) -> None:
        action = event.action
        if isinstance(action, LinkUp | NodeUp):
            self._rewire(event)
        elif isinstance(action, Membership):
            for flow in filter(action.concerns, self._flows):
                change = self._absent.discard if isinstance(action, Join) else self._absent.add
                change((flow.name, action.node))
                self._order(action.verb, flow.name, action.node)
        elif isinstance(action, NimsDown) and self._process:
            self._process.check()  # or a crash would pass for this event
            self._site.sandbox.end(self._process)
            self._process = None
        elif isinstance(action, NimsUp):
            self._begin_duty()

    def findings(self, traffic: Traffic) -> Sequence[Findings]:
        text = os.pread(self._journal, os.fstat(self._journal).st_size, 0)
        entries = map(json.loads, text.split(b"\n")[:-1])
        rows = tuple((round(1e3 * at - self._start_ns / 1e6, 3), *rest) for at, *rest in entries)
        return [Findings("nims", _COLUMNS, rows, note=_note(rows))]

    def _load(self) -> Process:
        passed = self._papers, self._journal
        argv = own_module("graftlab.nims", *passed)
        site = self._site
        return site.sandbox.start(site.hub, "the NIMS", argv, [*passed, *self._namespaces.values()])

    def _begin_duty(self) -> Process:
        self._process = self._idle.pop(0) if self._idle else self._load()
        self._order("plug", sorted(self._management.reached))
        self._order("start", sorted(self._absent))
        return self._process

    def _rewire(self, event: Event) -> None:
        before = self._management.reached
        self._management.note(event.action)
        after = self._management.reached
        for verb, routers in (("unplug", before - after), ("plug", after - before)):
            if routers:
                self._order(verb, sorted(routers))

    def _order(self, *words: object) -> None:
        if self._process:
            self._process.tell(json.dumps(words))


def _note(rows: Sequence[tuple[float, str, str, str]]) -> str:
    """Of the members that were still left out when the case ended."""
    latest = {flow: hosts for _, what, flow, hosts in rows if what in ("unserved", "all-served")}
    left_out = [f"{hosts} in {flow}" for flow, hosts in latest.items() if hosts]
    if not left_out:
        return ""
    return (
        f"The NIMS had no path, bandwidth or fan-out left for {'; '.join(left_out)}: see nims.csv."
    )
