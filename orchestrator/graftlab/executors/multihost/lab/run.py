"""Runs one machine's partition of a case.

It takes the steps of lab/lab.py and measure/case.py, and exchanges with the others between them.
"""

import time
from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

from graftlab.executors.multihost.lab import merging
from graftlab.executors.multihost.lab.coordinator import ControlChannel, Coordinator
from graftlab.executors.multihost.lab.tunnels import MachinePlacement
from graftlab.frozen import frozen
from graftlab.lab.hook import Hook
from graftlab.lab.lab import Lab, LabBuilder, running
from graftlab.lab.links.meter import MeterReadings
from graftlab.lab.nodes.commands import run_commands
from graftlab.lab.tables import ResultTable
from graftlab.measure import case as steps
from graftlab.measure.case import Measurement, Observations
from graftlab.measure.iperf3.transfers import Iperf3, Iperf3Pair
from graftlab.measure.probe import Probe
from graftlab.measure.record import Record, collect
from graftlab.measure.traffic import Playback, TrafficPlayer
from graftlab.plan import Plan
from graftlab.runtime.clock import RealClock
from graftlab.runtime.watchdog import Stopwatch, Watchdog, pause
from graftlab.spec.model import Event
from graftlab.spec.model.actions import NodeUp, Restart


@frozen
class PartitionResult:
    measurement: Measurement | None  # only the leader has it
    wall_ns: int  # by which this machine's wall clock is ahead of the lab's clock


def run_partition(
    plan: Plan,
    placement: MachinePlacement,
    own: int,
    channel: ControlChannel,
    captures: Path | None,
    logs: Path,
    on_progress: Callable[[float], None],
) -> PartitionResult:
    (case,), clock, stopwatch = plan.cases, RealClock(), Stopwatch()
    machines = Coordinator(placement, own, channel, clock)
    partition, build = machines.partition, partial(_build, machines)
    with running(plan.network, case, captures, logs=logs, partition=partition, build=build) as lab:
        build_s = stopwatch.elapsed_s
        measurement = _measure(machines, lab, plan.spec.duration_ns, on_progress)
        stopwatch.restart()
    measurement = measurement and measurement.with_lab_times(build_s, stopwatch.elapsed_s)
    return PartitionResult(measurement, time.time_ns() - clock.now_ns() + machines.offset_ns)


def _build(machines: Coordinator, builder: LabBuilder) -> Lab:
    context = builder.context
    builder.make_nodes()
    machines.connect(context, builder.nodes.namespaces)
    builder.bring_up_links()
    machines.barrier()
    builder.await_routes()
    # No router is to hear another machine's before it listens. FRR's hellos cannot wait.
    hold_frames = context.partition.cut and context.engines.routing == "static"
    with builder.emulator.paused() if hold_frames else nullcontext():
        machines.barrier()
        builder.start_agents()
        machines.barrier()
    builder.await_lsps()
    machines.barrier()
    builder.await_hooks()
    machines.barrier()
    for name, node in context.network.nodes.items():
        if context.partition.has(name):
            run_commands(builder.nodes, node.spec)
        if node.spec.run:  # a later node's commands may count on these
            machines.barrier()
    return builder.lab()


def _measure(
    machines: Coordinator, lab: Lab, duration_ns: int, on_progress: Callable[[float], None]
) -> Measurement | None:
    began = lab.clock.now()
    with ExitStack() as stack:
        iperf3 = _CoordinatedIperf3(machines, lab, stack, duration_ns)
        with_barriers = replace(lab, hooks=(_EventBarrier(machines), *lab.hooks))
        player = TrafficPlayer(with_barriers, stack, iperf3)
        # The start is fixed, as other machines would not hear in time of a stall here.
        played = player.play(duration_ns, on_progress, machines.agree_on_start())
        machines.barrier()
        observed = _await_landing(machines, lab, player.probe, played)
        playbacks = machines.gather(merging.retimed_playback(played, machines.clock_offset()))
        ended, since_end = lab.clock.now(), Stopwatch()
        review = machines.review()
        tables = _hook_tables(machines, lab, observed)
        lab.nodes.programs.stop()
        failures = machines.all_gather(lab.nodes.programs.failures())
        lab.agents.stop()
        machines.barrier()
        steps.check_lab(lab)
    if observed is None:
        return None
    played = merging.merged_playback(playbacks)
    measurement = steps.judge(lab, observed, played, duration_ns, began, ended)
    measurement = replace(measurement, tables=tables, review=review, teardown_s=since_end.elapsed_s)
    return measurement.with_failures([*chain.from_iterable(failures)])


def _await_landing(
    machines: Coordinator, lab: Lab, probe: Probe | None, played: Playback
) -> Observations | None:
    """Waits until the traffic has landed on every machine. The leader keeps the ledger."""
    grace = Watchdog(steps.GRACE_S)
    while True:
        while any(machines.all_gather(lab.emulator.report().held)):
            grace.restart()
            pause(steps.PAUSE_S)
        own, observed = collect(lab, probe, played.event_records), None
        if records := machines.gather(merging.retimed(own, machines.clock_offset())):
            record = merging.merged(lab.network, lab.case, records)
            observed = steps.observe(lab.network, lab.case, record, played.start_ns)
            del record
        reasons = observed.drop_reasons if observed else set()
        overdue, reasons = machines.all_gather((grace.expired, reasons))[0]
        if overdue or all(machines.all_gather(steps.has_landed(lab, own, reasons))):
            return observed
        del observed, own, records  # or two copies of the records would be held at once


def _hook_tables(
    machines: Coordinator, lab: Lab, observed: Observations | None
) -> tuple[ResultTable, ...]:
    states = {type(hook): hook.export_state() for hook in lab.hooks}
    for remote in machines.gather(states)[1:]:
        for hook in lab.hooks:
            if type(hook) in remote:
                hook.import_state(remote[type(hook)])
    record = observed.record if observed else Record({}, {}, MeterReadings({}, {}, {}))
    return tuple(chain.from_iterable(machines.all_gather(steps.hook_tables(lab, record))))


class _EventBarrier(Hook):
    """Holds the other hooks back until a new agent listens, as one may connect to it from afar."""

    def __init__(self, machines: Coordinator) -> None:
        self._machines = machines

    def handle(self, event: Event) -> None:
        if isinstance(event.action, NodeUp | Restart):
            self._machines.barrier()


class _CoordinatedIperf3(Iperf3):
    """Takes each step of the handshake on all machines together."""

    def __init__(self, machines: Coordinator, lab: Lab, stack: ExitStack, duration_ns: int) -> None:
        super().__init__(lab, stack, duration_ns)
        self._machines = machines

    def _launch_clients(self) -> None:
        self._machines.barrier()
        super()._launch_clients()

    def _release_servers(self) -> None:
        self._machines.barrier()
        super()._release_servers()

    def _await(self, ready: Callable[[Iperf3Pair], bool], patience_s: float) -> list[Iperf3Pair]:
        late_here = {pair.stream.id for pair in super()._await(ready, patience_s)}
        late = set().union(*self._machines.all_gather(late_here))
        return [pair for pair in self._pairs if pair.stream.id in late]
