"""The executor of `--inventory`: it partitions each lab, and runs all the partitions at once."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path

from graftlab.errors import Location, Problem, SpecError
from graftlab.executors.base import HostFacts, Job, without_cached_paths
from graftlab.executors.multihost.captures import join_captures
from graftlab.executors.multihost.cut import Cut, cut_network
from graftlab.executors.multihost.inventory import Machine, machines_of, pins_of
from graftlab.executors.multihost.lab.tunnels import make_placement
from graftlab.executors.multihost.pool import WorkerPool
from graftlab.executors.multihost.prepare import prepare
from graftlab.executors.multihost.worker import Worker
from graftlab.lab.backends.containers.failures import abbreviated
from graftlab.lab.engines import Engines
from graftlab.measure.case import Measurement
from graftlab.plan import CasePlan, Network, Plan
from graftlab.registry import features
from graftlab.runtime.rpc import FileChunk
from graftlab.spec.model import Tool


class MultihostExecutor:
    backend = "netns"

    def __init__(
        self,
        pool: WorkerPool,
        machines: Sequence[Machine],
        where: Location,
        say: Callable[[str], None],
    ) -> None:
        self._pool, self._machines, self._where, self._say = pool, machines, where, say
        self._names = [each.endpoint.name for each in machines]
        self._announced: set[str] = set()
        found = pool.call(Worker.describe, {n: (each.endpoint,) for n, each in enumerate(machines)})
        self._host = found[0][1]
        self._host.update(name=", ".join(self._names), lab_machines=len(machines))
        seen: dict[str, str] = {}
        for name, (identity, _) in zip(self._names, found, strict=True):
            if (first := seen.setdefault(identity, name)) != name:
                raise SpecError.at(where, f"{first} and {name} are one machine; list it once")

    def host(self) -> HostFacts:
        """Describes the first machine, but names them all."""
        return self._host

    def engines(self, plan: Plan, clock: str = "real") -> list[Engines]:
        assert clock == "real"
        cuts = [self._cut(plan.network, case).links for case in plan.cases]
        everywhere = dict.fromkeys(range(len(self._machines)), (without_cached_paths(plan), cuts))
        return self._pool.call(Worker.engines, everywhere)[0]

    def measure(self, job: Job, on_progress: Callable[[float], None]) -> Measurement:
        network, (case,) = job.plan.network, job.plan.cases
        cut = self._cut(network, case)
        self._announce(network, cut)
        used = sorted(set(cut.machine_of.values()))
        machine_of = {node: used.index(machine) for node, machine in cut.machine_of.items()}
        endpoints = [self._machines[each].endpoint for each in used]
        placement = make_placement(network, endpoints, replace(cut, machine_of=machine_of))
        file_options = job.captures is not None, str(job.logs)
        progress = [0.0] * len(used)
        with ExitStack() as stack:
            capture_folders = [
                Path(stack.enter_context(tempfile.TemporaryDirectory(dir=job.captures, prefix=".")))
                for _ in (used if job.captures else ())
            ]

            def on_notice(index: int, notice: object) -> None:
                if isinstance(notice, FileChunk):
                    notice.save(job.logs if notice.label == "logs" else capture_folders[index])
                elif isinstance(notice, float):
                    progress[index] = notice
                    on_progress(min(progress))

            plan = without_cached_paths(job.plan)
            arguments = {n: (plan, placement, own, *file_options) for own, n in enumerate(used)}
            results = self._pool.call(Worker.measure, arguments, on_notice)
            if job.captures:
                shifts_ns = (results[0].wall_ns - each.wall_ns for each in results)
                join_captures(dict(zip(capture_folders, shifts_ns, strict=True)), job.captures)
        assert results[0].measurement
        return results[0].measurement

    def _cut(self, network: Network, case: CasePlan) -> Cut:
        pins = pins_of(self._machines, network, self._where)
        return cut_network(network, case, len(self._machines), pins)

    def _announce(self, network: Network, cut: Cut) -> None:
        machine_of = list(cut.machine_of.values())
        sizes = ", ".join(f"{machine_of.count(n)} on {name}" for n, name in enumerate(self._names))
        links = abbreviated(network.links[each].title for each in sorted(cut.links)) or "no link"
        if (text := f"Nodes: {sizes}. The cut: {links}.") not in self._announced:
            self._announced.add(text)
            self._say(text)


def _single_machine_cases(plans: Sequence[Plan]) -> Iterator[Problem]:
    for case in (case for plan in plans for case in plan.cases):
        reasons = [features()[name].one_machine_only for name in case.features]
        if any(flow.programs for flow in case.spec.flows):
            reasons.append("has a flow of `tool: command`, whose programs must share one machine")
        for reason in filter(None, reasons):
            yield Problem(
                case.spec.where,
                f'case "{case.spec.name}" {reason}; run it without --inventory, or choose other '
                "cases with --case",
            )


def _optional_packages(plans: Sequence[Plan]) -> Iterator[str]:
    for plan in plans:
        routing = plan.network.spec.routing
        for case in plan.cases:
            learnt = (case.routing if routing == "auto" else routing) not in (None, "static")
            if learnt or case.frr_routers:
                yield "frr"
            if any(flow.tool is Tool.IPERF3 for flow in case.spec.flows):
                yield "iperf3"


@contextmanager
def open_machines(
    inventory: Path, plans: Sequence[Plan], say: Callable[[str], None]
) -> Iterator[MultihostExecutor]:
    if problems := list(_single_machine_cases(plans)):
        raise SpecError(problems)
    where = Location(str(inventory))
    machines = machines_of(prepare(inventory, set(_optional_packages(plans)), say), where)
    with closing(WorkerPool()) as pool:
        for machine in machines:
            pool.add(machine)
        yield MultihostExecutor(pool, machines, where, say)
