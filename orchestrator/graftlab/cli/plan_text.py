"""What `graftlab check` shows people: the network, each case's trees and loads, the prediction."""

from collections import defaultdict
from collections.abc import Iterator

from graftlab.cli.terminal import out, print_table
from graftlab.plan import CasePlan, LinkPlan, Network, Stream
from graftlab.results.model import title_of
from graftlab.results.text_table import Line, TextTable
from graftlab.spec.units import format_rate, format_time
from graftlab.study.schedule import Study


def _settings(link: LinkPlan) -> str:
    spec = link.spec
    parts = (
        spec.rate_bps and f"{format_rate(spec.rate_bps)}, queue {spec.queue}",
        spec.delay_ns and f"delay {format_time(spec.delay_ns)}",
        spec.jitter_ns and f"jitter {format_time(spec.jitter_ns)}",
        spec.loss and f"loss {100 * spec.loss:g}%",
        not spec.shaped and "unshaped",
        spec.mtu != 1500 and f"mtu {spec.mtu}",
        spec.metric != 1 and f"metric {spec.metric}",
        link.blocked and "blocked",
    )
    return ", ".join(part for part in parts if isinstance(part, str))


def network_tables(network: Network) -> Iterator[TextTable]:
    nodes = (
        Line((name, node.spec.role.value, str(node.loopback or "")))
        for name, node in network.nodes.items()
    )
    yield TextTable("Nodes", ("node", "role", "loopback"), (False,) * 3, tuple(nodes))
    links = (
        Line(
            (
                link.title,
                *(
                    f"{e.name} {e.addresses[0].ip}" if e.addresses else e.name
                    for e in link.interfaces
                ),
                _settings(link),
            )
        )
        for link in network.links
    )
    header = ("link", "first end", "second end", "settings")
    yield TextTable("Links", header, (False,) * 4, tuple(links))


def _tree(network: Network, stream: Stream) -> Iterator[str]:
    """A line for each stretch without a fork. `=>` is a labelled hop, and `->` one of plain IP."""
    if not stream.copies:
        yield "as the routers' own configuration has it" if stream.copies is None else "no path"
        return
    children = defaultdict(list)
    for index, copy in enumerate(stream.copies):
        children[copy.parent].append(index)
    pending: list[tuple[int | None, str, int]] = [(None, stream.sender, 0)]
    while pending:
        at, text, depth = pending.pop()
        while True:
            if at is not None:
                copy = stream.copies[at]
                text += (
                    f" {'=>' if copy.labels else '->'} {network.interface(copy.hop.reverse).node}"
                )
            if len(children[at]) != 1:
                break
            (at,) = children[at]
        yield "  " * depth + text.strip()
        pending += ((child, "", depth + 1) for child in reversed(children[at]))


def _print_case(network: Network, case: CasePlan, title: str) -> None:
    out.print(f"Case {title}", style="bold")
    for stream in case.streams:
        flow = stream.flow
        out.print(
            f"  {flow.name}: {flow.delivery} to {stream.destination}:{stream.port}, "
            f"{stream.packets} packets of {flow.size} bytes at {format_rate(flow.rate_bps)}"
        )
        out.print("\n".join(f"    {line}" for line in _tree(network, stream)))
    out.print()


def _load_lines(network: Network, case: CasePlan, title: str) -> Iterator[Line]:
    for place, (hop, load) in enumerate(sorted(case.loads_bps.items())):
        rate = network.links[hop.link].spec.rate_bps
        ends = network.interface(hop).node, network.interface(hop.reverse).node
        share = f"{100 * load / rate:.0f} %" if rate else ""
        cells = ("" if place else title, *ends, f"{load / 1e6:.3f}", share)
        yield Line(cells, "flagged" if rate and load > rate else "plain")


def _predicted_line(case: CasePlan, title: str) -> Line:
    loss, delay = case.prediction.loss_pct, case.prediction.delay_ms
    return Line(
        (
            title,
            str(sum(stream.packets for stream in case.streams)),
            str(sum(stream.packets * len(stream.receivers) for stream in case.streams)),
            *("" if figure is None else f"{figure:.3f}" for figure in (loss, delay)),
        )
    )


def print_study(study: Study) -> None:
    cases = [
        (plan.network, case, title_of(case.spec.name, point))
        for point, plan in study.plans
        for case in plan.cases
    ]
    for each in cases:
        _print_case(*each)
    loads = tuple(line for each in cases for line in _load_lines(*each))
    header = ("case", "from", "to", "Mbit/s", "of rate")
    print_table(TextTable("Predicted link loads", header, (False,) * 3 + (True,) * 2, loads))
    predicted = tuple(_predicted_line(case, title) for _, case, title in cases)
    header = ("case", "sent", "expected", "loss %", "mean ms")
    print_table(TextTable("Predicted results", header, (False,) + (True,) * 4, predicted))
