"""Says what the machines and the underlay did to a run: machines.csv, cuts.csv, placement.csv."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from graftlab.executors.multihost.cut import load_bps
from graftlab.executors.multihost.lab.layout import Placement
from graftlab.executors.multihost.lab.timeline import Reading, Timeline
from graftlab.executors.multihost.lab.tunnels import OVERHEAD
from graftlab.measure.case import UnderlayReview
from graftlab.lab.tables import Cell, ResultTable
from graftlab.plan import CasePlan, Network
from graftlab.plan.model import Hop

SHEETS = ("machines", "cuts")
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


@dataclass(frozen=True)
class Account:
    """One machine's."""

    readings: Mapping[int, Sequence[Reading]]  # by peer
    mtus: Mapping[int, int]  # likewise
    lost: Mapping[Hop, int]  # frames that were sent to it and never came


def review(
    network: Network, case: CasePlan, layout: Placement, accounts: Sequence[Account]
) -> UnderlayReview:
    homes, sizes = layout.cut.homes, Counter(layout.cut.homes.values())
    clocks = [Timeline(each.readings[0]) for each in accounts[1:]]
    figures = [(0, 0, 0), *((each.offset_ns, each.drift_ns, each.error_ns) for each in clocks)]
    machines: tuple[tuple[Cell, ...], ...] = tuple(
        (each.name, str(each.address), sizes[number], *(ns / 1e6 for ns in figures[number]))
        for number, each in enumerate(layout.machines)
    )
    placement = tuple((node, layout.machines[home].name) for node, home in homes.items())

    def error_ms(*nodes: str) -> float:
        both = {homes[node] for node in nodes}
        return sum(figures[each][2] for each in both) / 1e6 if len(both) > 1 else 0.0

    return UnderlayReview(
        (
            ResultTable("machines", _MACHINES, machines, "Machines", _CLOCKS),
            _cuts(network, case, layout, accounts),
            ResultTable("placement", ("node", "machine"), placement),
        ),
        tuple(_disturbances(layout, accounts)),
        {(s.id, name): error_ms(s.sender, name) for s in case.probed for name in s.receivers},
    )


def _cuts(
    network: Network, case: CasePlan, layout: Placement, accounts: Sequence[Account]
) -> ResultTable:
    rows: list[tuple[Cell, ...]] = []
    wanted = 0
    for number in sorted(layout.cut.links):
        link = network.links[number]
        a, b = (layout.cut.homes[end] for end in link.spec.ends)
        delay_ns = min(each.error_ns for each in accounts[max(a, b)].readings[min(a, b)])
        mtu = min(accounts[a].mtus[b], accounts[b].mtus[a])
        lost = accounts[b].lost[Hop(number, 0)] + accounts[a].lost[Hop(number, 1)]
        names = layout.machines[a].name, layout.machines[b].name
        rows.append((link.title, *names, load_bps(case, number) / 1e6, delay_ns / 1e6, mtu, lost))
        if mtu < link.interfaces[0].device_mtu + OVERHEAD[layout.machines[a].address.version]:
            longest = max(end.device_mtu for each in network.links for end in each.interfaces)
            wanted = longest + OVERHEAD[layout.machines[a].address.version]
    title = "Links cut between machines" if len(rows) <= _MOST_CUTS_PRINTED else ""
    return ResultTable(
        "cuts", _CUTS, tuple(rows), title, _FRAGMENTS.format(wanted) if wanted else ""
    )


def _disturbances(layout: Placement, accounts: Sequence[Account]) -> Iterator[str]:
    for machine, account in zip(layout.machines, accounts, strict=True):
        if lost := sum(account.lost.values()):
            yield f"the underlay lost {lost} frames on their way to {machine.name}"
        for peer, readings in account.readings.items():
            round_trips = [2 * each.error_ns for each in readings]
            if (queue_ns := max(round_trips) - min(round_trips)) > _TOLERATED_QUEUE_NS:
                yield (
                    f"frames waited {queue_ns / 1e6:.1f} ms in the underlay between "
                    f"{layout.machines[peer].name} and {machine.name}"
                )
