"""Runs the NIMS beside a lab, and stands in for its management network and for hosts' reports."""

import json
import os
import pickle
from collections.abc import Sequence

from graftlab.lab.context import BuildContext, Nodes
from graftlab.lab.hook import Hook, Traffic
from graftlab.lab.host.journal import Journal
from graftlab.lab.host.process import Process
from graftlab.lab.host.programs import own_module
from graftlab.lab.tables import ResultTable
from graftlab.nims.config import nims_config_of
from graftlab.nims.management import ManagementNetwork
from graftlab.plan.te.engineering import ManagedLsps
from graftlab.spec.model import Event
from graftlab.spec.model.actions import (
    JoinFlow,
    LinkDown,
    LinkUp,
    Membership,
    NodeDown,
    NodeUp,
    late_joiners,
)
from graftlab.spec.model.nims import NimsDown, NimsUp

_COLUMNS = ("at_ms", "what", "subject", "detail")
_MOST_LOADED = 2


def attach(context: BuildContext, nodes: Nodes) -> Hook | None:
    case, managed = context.case.spec, context.case.managed_lsps
    wanted = case.runs_nims and (case.events or context.live)
    if managed and wanted and context.partition.leads:
        return NimsHook(context, nodes, managed)
    return None


class NimsHook(Hook):
    def __init__(self, context: BuildContext, nodes: Nodes, managed: ManagedLsps) -> None:
        self._context = context
        case, demands = context.case.spec, managed.demands
        names = {demand.flow for demand in demands}
        self._flows = [flow for flow in case.flows if flow.name in names]
        self._absent = {
            (flow.name, each) for flow in self._flows for each in late_joiners(case, flow)
        }
        ports = (adjacency.peer.node for demand in demands for adjacency in demand.accesses)
        self._management = ManagementNetwork(context.network, ports)
        config = nims_config_of(context.network, managed)
        self._namespaces = {
            each: context.partition.management_namespace(each, nodes.namespaces)
            for each in config.adjacencies
        }
        self._journal = Journal(context.stack, "nims-journal")
        self._config_file = os.memfd_create("nims-config")
        context.stack.callback(os.close, self._config_file)
        with os.fdopen(self._config_file, "wb", closefd=False) as file:
            pickle.dump((config, self._namespaces), file)
        # Each NIMS of the case is loaded beforehand, so that nims_up does not time Python's start.
        successors = sum(isinstance(event.action, NimsUp) for event in case.events)
        self._idle = [self._load() for _ in range(1 + min(successors, _MOST_LOADED))]
        self._process: Process | None = None
        self._start_ns = 0

    def await_ready(self) -> None:
        process = self._activate()
        self._context.clock.settle()
        process.await_answer()

    def begin(self, start_ns: int, duration_ns: int) -> None:
        self._start_ns = start_ns

    def before(self, event: Event) -> None:
        if isinstance(event.action, LinkDown | NodeDown):
            self._update_reachability(event)

    def handle(self, event: Event) -> None:
        action = event.action
        if isinstance(action, LinkUp | NodeUp):
            self._update_reachability(event)
        elif isinstance(action, Membership):
            for flow in filter(action.concerns, self._flows):
                change = self._absent.discard if isinstance(action, JoinFlow) else self._absent.add
                change((flow.name, action.node))
                self._command(action.verb, flow.name, action.node)
        elif isinstance(action, NimsDown) and self._process:
            self._process.check()  # or a crash would pass for this event
            self._context.sandbox.end(self._process)
            self._process = None
        elif isinstance(action, NimsUp):
            self._activate()

    def tables(self, traffic: Traffic) -> Sequence[ResultTable]:
        entries = self._journal.new_entries()
        rows = tuple((round(1e3 * at - self._start_ns / 1e6, 3), *rest) for at, *rest in entries)
        return [ResultTable("nims", _COLUMNS, rows, note=_note(rows))]

    def _load(self) -> Process:
        passed = self._config_file, self._journal.descriptor
        context = self._context
        argv = context.clock.prefix_for(context.link_namespace)
        argv += own_module("graftlab.nims", *passed)
        return context.sandbox.start(
            context.link_namespace, "the NIMS", argv, [*passed, *self._namespaces.values()]
        )

    def _activate(self) -> Process:
        self._process = self._idle.pop(0) if self._idle else self._load()
        self._context.clock.settle()  # a process reads no command until it has joined the clock
        self._command("plug", sorted(self._management.reached))
        self._command("start", sorted(self._absent))
        return self._process

    def _update_reachability(self, event: Event) -> None:
        before = self._management.reached
        self._management.note(event.action)
        after = self._management.reached
        for verb, routers in (("unplug", before - after), ("plug", after - before)):
            if routers:
                self._command(verb, sorted(routers))

    def _command(self, *words: object) -> None:
        if self._process:
            self._process.tell(json.dumps(words))


def _note(rows: Sequence[tuple[float, str, str, str]]) -> str:
    """Names the members that were still unserved when the case ended."""
    latest = {flow: hosts for _, what, flow, hosts in rows if what in ("unserved", "all-served")}
    left_out = [f"{hosts} in {flow}" for flow, hosts in latest.items() if hosts]
    if not left_out:
        return ""
    return (
        f"The NIMS had no path, bandwidth or fan-out left for {'; '.join(left_out)}: see nims.csv."
    )
