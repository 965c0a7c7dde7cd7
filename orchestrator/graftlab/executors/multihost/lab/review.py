"""Says what the machines and the underlay did to a run: machines.csv, cuts.csv, placement.csv."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from graftlab.executors.multihost.cut import load_bps
from graftlab.executors.multihost.lab.clocks import ClockOffset, ClockSample
from graftlab.executors.multihost.lab.tunnels import OVERHEAD, MachinePlacement
from graftlab.frozen import frozen
from graftlab.lab.tables import Cell, ResultTable
from graftlab.measure.case import UnderlayReview
from graftlab.plan import CasePlan, Network
from graftlab.plan.model import Hop

_TOLERATED_QUEUE_NS = 1_000_000
_MOST_CUTS_PRINTED = 8
_MACHINES = ("machine", "address", "nodes", "clock_offset_ms", "clock_drift_ms", "clock_error_ms")
_CUTS = ("link", "machine_a", "machine_b", "planned_mbps", "underlay_ms", "underlay_mtu", "lost")
_CLOCKS = (
    "Delay between machines is corrected by their clocks' offset, and ± ms bounds the error that "
    "is left. A cut link takes the underlay's delay on top of its own."
)
_FRAGMENTS = (
    "The underlay's MTU is too small for a cut link's longest frames, which cross it in fragments; "
    "to spare the machines that work, raise it to {}."
)


@frozen
class MachineReport:
    """What one machine saw of the underlay."""

    samples: Mapping[int, Sequence[ClockSample]]  # by peer
    mtus: Mapping[int, int]  # likewise
    lost: Mapping[Hop, int]  # frames that were sent to it and never came


def review(
    network: Network, case: CasePlan, placement: MachinePlacement, reports: Sequence[MachineReport]
) -> UnderlayReview:
    machine_of, sizes = placement.cut.machine_of, Counter(placement.cut.machine_of.values())
    clocks = [ClockOffset(each.samples[0]) for each in reports[1:]]
    figures = [(0, 0, 0), *((each.offset_ns, each.drift_ns, each.error_ns) for each in clocks)]
    machines: tuple[tuple[Cell, ...], ...] = tuple(
        (each.name, str(each.address), sizes[number], *(ns / 1e6 for ns in figures[number]))
        for number, each in enumerate(placement.machines)
    )
    nodes = tuple((node, placement.machines[home].name) for node, home in machine_of.items())

    def error_ms(*ends: str) -> float:
        both = {machine_of[node] for node in ends}
        return sum(figures[each][2] for each in both) / 1e6 if len(both) > 1 else 0.0

    return UnderlayReview(
        (
            ResultTable("machines", _MACHINES, machines, "Machines", _CLOCKS),
            _cuts(network, case, placement, reports),
            ResultTable("placement", ("node", "machine"), nodes),
        ),
        tuple(_disturbances(placement, reports)),
        {(s.id, name): error_ms(s.sender, name) for s in case.probed for name in s.receivers},
    )


def _cuts(
    network: Network, case: CasePlan, placement: MachinePlacement, reports: Sequence[MachineReport]
) -> ResultTable:
    rows: list[tuple[Cell, ...]] = []
    wanted = 0
    for number in sorted(placement.cut.links):
        link = network.links[number]
        a, b = (placement.cut.machine_of[end] for end in link.spec.ends)
        delay_ns = min(each.error_ns for each in reports[max(a, b)].samples[min(a, b)])
        mtu = min(reports[a].mtus[b], reports[b].mtus[a])
        lost = reports[b].lost[Hop(number, 0)] + reports[a].lost[Hop(number, 1)]
        names = placement.machines[a].name, placement.machines[b].name
        rows.append((link.title, *names, load_bps(case, number) / 1e6, delay_ns / 1e6, mtu, lost))
        if mtu < link.interfaces[0].device_mtu + OVERHEAD[placement.machines[a].address.version]:
            longest = max(end.device_mtu for each in network.links for end in each.interfaces)
            wanted = longest + OVERHEAD[placement.machines[a].address.version]
    title = "Links cut between machines" if len(rows) <= _MOST_CUTS_PRINTED else ""
    note = _FRAGMENTS.format(wanted) if wanted else ""
    return ResultTable("cuts", _CUTS, tuple(rows), title, note)


def _disturbances(placement: MachinePlacement, reports: Sequence[MachineReport]) -> Iterator[str]:
    for machine, report in zip(placement.machines, reports, strict=True):
        if lost := sum(report.lost.values()):
            yield f"the underlay lost {lost} frames on their way to {machine.name}"
        for peer, samples in report.samples.items():
            round_trips = [2 * each.error_ns for each in samples]
            if (queue_ns := max(round_trips) - min(round_trips)) > _TOLERATED_QUEUE_NS:
                yield (
                    f"frames waited {queue_ns / 1e6:.1f} ms in the underlay between "
                    f"{placement.machines[peer].name} and {machine.name}"
                )
