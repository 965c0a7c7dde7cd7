"""Prints what `graftlab check` shows: the network, each case's trees and loads, the prediction."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from heapq import nlargest

from graftlab.cli.terminal import print_table, show
from graftlab.plan import CasePlan, LinkPlan, Network, NodePlan, Stream
from graftlab.plan.model import Hop
from graftlab.results.model import title_of
from graftlab.results.text_table import Line, TextTable
from graftlab.spec.model import Link, Tool
from graftlab.spec.units import exact_time, format_rate, format_time
from graftlab.study.schedule import Study

# How much is shown without --all.
_MOST_NODES = 40
_MOST_LINKS = 60
_MOST_TREE_LINES = 24  # for each case, as are the loads
_MOST_LOADS = 24
_BUSIEST_LOADS = 8
_MOST_HOPS = 12  # on one line of a tree
_MOST_PREDICTIONS = 100


def _settings(link: LinkPlan) -> str:
    there, back = map(_one_way, link.spec.ways)
    both = there if there == back else f"{there}; back: {back}"
    return both + (", blocked" if link.blocked else "")


def _one_way(spec: Link) -> str:
    bursts, held = spec.bursts, spec.reorder
    parts = (
        spec.rate_bps and f"{format_rate(spec.rate_bps)}, queue {spec.queue}",
        spec.trace and f"a trace of {format_rate(spec.trace.mean_bps)}, queue {spec.queue}",
        spec.aqm and spec.mean_rate_bps and spec.aqm.kind + (" with ECN" if spec.ecn else ""),
        (scheduler := spec.scheduler) and f"scheduler {scheduler.describe()}",
        spec.delay_ns and f"delay {format_time(spec.delay_ns)}",
        spec.jitter_ns and f"jitter {format_time(spec.jitter_ns)}",
        spec.loss and f"loss {100 * spec.loss:g}%" + (" in bursts" if bursts else ""),
        spec.duplicate and f"duplicate {100 * spec.duplicate:g}%",
        held and f"reorder {100 * held.chance:g}% by {format_time(held.delay_ns)}",
        spec.only_delays and not spec.delay_ns and "unshaped",
        spec.mtu != 1500 and f"mtu {spec.mtu}",
        spec.metric != 1 and f"metric {spec.metric}",
    )
    return ", ".join(part for part in parts if isinstance(part, str))


def _table(title: str, texts: Sequence[str], numbers: Sequence[str], lines: Iterable[Line]) -> None:
    """Prints a table whose columns of text come first, and then those of numbers."""
    numeric = (False,) * len(texts) + (True,) * len(numbers)
    print_table(TextTable(title, (*texts, *numbers), numeric, tuple(lines)))


def _node_cells(node: NodePlan) -> tuple[str, ...]:
    spec = node.spec
    delays = (
        exact_time(ns) if ns else "" for ns in (spec.forwarding_delay_ns, spec.control_delay_ns)
    )
    return spec.name, spec.role.value, str(node.loopback or ""), *delays


def _link_line(link: LinkPlan) -> Line:
    ends = (f"{e.name} {e.addresses[0].ip}" if e.addresses else e.name for e in link.interfaces)
    return Line((link.title, *ends, _settings(link)))


def _link_summary(links: Sequence[LinkPlan]) -> Iterator[Line]:
    specs = [link.spec for link in links]
    settings: tuple[tuple[str, list[float], Callable[[float], str]], ...] = (
        ("rate", [spec.mean_rate_bps or 0 for spec in specs], format_rate),
        ("delay", [spec.delay_ns for spec in specs], format_time),
        ("jitter", [spec.jitter_ns for spec in specs], format_time),
        ("loss", [spec.loss for spec in specs], lambda loss: f"{100 * loss:g}%"),
    )
    for name, values, as_text in settings:
        if given := sorted(filter(None, values)):
            spread = (given[0], given[len(given) // 2], given[-1])
            yield Line((name, str(len(given)), *map(as_text, spread)))
    if unshaped := sum(not spec.shaped for spec in specs):
        yield Line(("unshaped", str(unshaped), "", "", ""))


def _tree(network: Network, stream: Stream, most_hops: int | None) -> Iterator[str]:
    """Yields a line for each branch. `=>` is a labelled hop, and `->` one of plain IP."""
    if not stream.copies:
        unknown = "as the routers' own configuration has it"
        if stream.flow.delivery != "manual" and network.spec.ecmp:
            unknown = "over one of several equal paths, which the seed chooses"
        yield unknown if stream.copies is None else "no path"
        return
    children = defaultdict(list)
    for index, copy in enumerate(stream.copies):
        children[copy.parent].append(index)
    pending: list[tuple[int | None, str, int]] = [(None, stream.sender, 0)]
    while pending:
        at, start, depth = pending.pop()
        hops = []
        while True:
            if at is not None:
                copy = stream.copies[at]
                node = network.interface(copy.hop.reverse).node
                hops.append(f"{'=>' if copy.labels else '->'} {node}")
            if len(children[at]) != 1:
                break
            (at,) = children[at]
        if most_hops and len(hops) > most_hops:
            hops[3:-3] = [f"... {len(hops) - 6} hops ..."]
        yield "  " * depth + " ".join((start, *hops)).strip()
        pending += ((child, "", depth + 1) for child in reversed(children[at]))


def _case_lines(network: Network, case: CasePlan, most_hops: int | None) -> Iterator[str]:
    for stream in case.streams:
        flow = stream.flow
        packets = (
            f"{stream.packets or 'TCP'} packets of {'up to ' * bool(flow.replay)}{flow.size} bytes"
        )
        packets += f" at {format_rate(flow.rate_bps)}" if flow.rate_bps else ", unpaced"
        targets = " and ".join(f"{leg.destination}:{leg.port}" for leg in stream.legs)
        yield (
            f"  {flow.name}: {flow.delivery} to {targets}, "
            + ("by your own programs" if flow.programs else packets)
            + (", by iperf3" if flow.tool is Tool.IPERF3 else "")
            + (", as background" if flow.background else "")
        )
        yield from (f"    {line}" for line in _tree(network, stream, most_hops))


def _predicted_line(case: CasePlan, title: str) -> Line:
    loss, delay = case.prediction.loss_pct, case.prediction.delay_ms
    counted = [stream for stream in case.streams if not stream.flow.background]
    sent = sum(stream.packets for stream in counted)
    expected = sum(stream.packets * len(stream.receivers) for stream in counted)
    figures = ("" if figure is None else f"{figure:.3f}" for figure in (loss, delay))
    return Line((title, str(sent or ""), str(expected or ""), *figures))


class PlanPrinter:
    """Prints a plan. Unless `everything` is set, it shortens long parts and says so at the end."""

    def __init__(self, *, everything: bool) -> None:
        self._everything = everything
        self._shortened: dict[str, None] = {}

    def print(self, network: Network, study: Study | None) -> None:
        self._print_nodes(network)
        self._print_links(network.links)
        if study:
            self._print_study(study)
        if self._shortened:
            show(f"Shortened: {', '.join(self._shortened)}. --all shows everything.")

    def _shortens(self, what: str, count: int, most: int) -> bool:
        if self._everything or count <= most:
            return False
        self._shortened[what] = None
        return True

    def _print_nodes(self, network: Network) -> None:
        nodes = network.nodes.values()
        if self._shortens("nodes", len(nodes), _MOST_NODES):
            roles = Counter(node.spec.role.value for node in nodes)
            lines = (Line((role, str(count))) for role, count in roles.most_common())
            _table(f"Nodes: {len(nodes)}", ("role",), ("nodes",), lines)
        else:
            header: tuple[str, ...] = ("node", "role", "loopback")
            if any(node.spec.forwarding_delay_ns or node.spec.control_delay_ns for node in nodes):
                header += ("forwarding delay", "control delay")
            _table("Nodes", header, (), (Line(_node_cells(n)[: len(header)]) for n in nodes))

    def _print_links(self, links: Sequence[LinkPlan]) -> None:
        if self._shortens("links", len(links), _MOST_LINKS):
            numbers = ("links", "least", "median", "most")
            _table(f"Links: {len(links)}", ("setting",), numbers, _link_summary(links))
        else:
            header = ("link", "first end", "second end", "settings")
            _table("Links", header, (), map(_link_line, links))

    def _print_study(self, study: Study) -> None:
        points = [
            [(plan.network, case, title_of(case.spec.name, point)) for case in plan.cases]
            for point, plan in study.plans
        ]
        predicted = [_predicted_line(case, title) for cases in points for _, case, title in cases]
        last = "the top of the search" if study.spec.search else "the sweep's last point"
        if self._shortens(f"trees and loads to {last}", len(points), 1):
            points = points[-1:]
        detailed = [each for cases in points for each in cases]
        for each in detailed:
            self._print_case(*each)
        loads = (line for each in detailed for line in self._load_lines(*each))
        _table("Predicted link loads", ("case", "from", "to"), ("Mbit/s", "of rate"), loads)
        if self._shortens("predicted results", len(predicted), _MOST_PREDICTIONS):
            half = _MOST_PREDICTIONS // 2
            predicted[half:-half] = [Line((f"... {len(predicted) - 2 * half} more", *[""] * 4))]
        numbers = ("sent", "expected", "loss %", "mean ms")
        _table("Predicted results", ("case",), numbers, predicted)
        if search := study.spec.search:
            show(f"Each case searches {search}. The predictions are for the two ends.")

    def _print_case(self, network: Network, case: CasePlan, title: str) -> None:
        lines = list(_case_lines(network, case, None))
        short = list(_case_lines(network, case, _MOST_HOPS))
        if len(short) > _MOST_TREE_LINES:
            short[_MOST_TREE_LINES:] = [f"  ... {len(short) - _MOST_TREE_LINES} more lines"]
        show(f"Case {title}", style="bold")
        show("\n".join(short if self._shortens("trees", short != lines, 0) else lines))
        show()

    def _load_lines(self, network: Network, case: CasePlan, title: str) -> Iterator[Line]:
        def share(hop: Hop) -> float:
            rate = network.links[hop.link].spec.way(hop.end).mean_rate_bps
            return case.loads_bps[hop] / rate if rate else 0

        hops = sorted(case.loads_bps)
        if self._shortens("loads to the busiest links", len(hops), _MOST_LOADS):
            hops = nlargest(_BUSIEST_LOADS, hops, lambda hop: (share(hop), case.loads_bps[hop]))
        for place, hop in enumerate(hops):
            ends = network.interface(hop).node, network.interface(hop.reverse).node
            load = f"{case.loads_bps[hop] / 1e6:.3f}"
            used = f"{100 * share(hop):.0f} %" if share(hop) else ""
            cells = ("" if place else title, *ends, load, used)
            yield Line(cells, "flagged" if share(hop) > 1 else "plain")
