"""Draws the network, with the links that a case used and their loads."""

from collections.abc import Mapping, Sequence
from typing import Any

import networkx as nx
from matplotlib.figure import Figure

from graftlab.results.clocks import Clocks
from graftlab.results.model import Manifest, Run
from graftlab.results.report import canvas
from graftlab.results.report.loads import Load, loads_of, spec_at
from graftlab.results.report.map_painter import KINDS, Arrow, MapPainter
from graftlab.results.report.stated_layout import positions_in
from graftlab.results.result import Row

_WITH_HEADERS, _WITH_IDLE_HOSTS, _WITH_IDLE_ROUTERS = 12, 20, 150  # nodes, at most
_MOST_VISITS = 8
_LABEL_BYTES = 4


class TopologyMap:
    """Draws the rows that share a testbed with the same layout, so that they can be compared."""

    def __init__(self, manifest: Manifest, rows: Sequence[Row]) -> None:
        self._manifest = manifest
        testbed = spec_at(manifest, rows[0].point)["testbed"]
        self._roles = {name: node["role"] for name, node in testbed["nodes"].items()}
        self._links = testbed["links"]
        pairs = [(each.sender, each.receiver) for row in rows for each in row.runs[0].receivers]
        senders, receivers = [*dict.fromkeys(pair[0] for pair in pairs)], {p[1] for p in pairs}
        loads = [load for row in rows for load in loads_of(manifest, row.runs)]
        self._heaviest = max((load.mbps for load in loads), default=0) or 1

        moving = self._moving_hosts(loads)
        self._senders = [name for name in senders if name not in moving]
        self._receivers = receivers - moving
        used = {*senders, *receivers, *(n for load in loads for n in (load.source, load.target))}
        shown = [name for name in self._roles if name not in moving]
        self._hosts_left_out = len(moving)
        if len(shown) > _WITH_IDLE_HOSTS:
            shown = [name for name in shown if name in used or self._roles[name] != "host"]
        if len(shown) > _WITH_IDLE_ROUTERS:
            shown = [name for name in shown if name in used]
        self.graph: nx.Graph[str] = nx.Graph()
        self.graph.add_nodes_from(shown)
        self.graph.add_edges_from(
            [link["ends"] for link in self._links if self._shows(*link["ends"])]
        )
        positions = positions_in(testbed)
        self._stated = {name: positions.get(name) for name in shown}
        self._painters: dict[float, MapPainter] = {}

    def painter(self, width: float) -> MapPainter:
        if width not in self._painters:
            ends = self._senders, self._receivers
            self._painters[width] = MapPainter(self.graph, self._stated, *ends, width)
        return self._painters[width]

    def kinds(self, run: Run) -> dict[str, str]:
        kinds = {n: self._roles[n] if self._roles[n] in KINDS else "router" for n in self.graph}
        copying = (name for name, counters in run.counters.items() if counters.get("replicated"))
        return kinds | {name: "replicates" for name in copying if name in kinds}

    def spots_of(self, verb: str, target: str) -> list[Sequence[str]]:
        """Finds what an event names: a node, or the ends of each link."""
        if not verb.startswith("link"):
            return [(target,)]
        return [
            link["ends"]
            for link in self._links
            if target in (link.get("name"), "--".join(link["ends"]))
        ]

    def draw(self, row: Row, name: str) -> canvas.Plot:
        painter = self.painter(canvas.WIDTH)
        figure = Figure((painter.width, painter.height))
        every = loads_of(self._manifest, row.runs)
        loads = [each for each in every if self._shows(each.source, each.target)]
        headers = self._headers(spec_at(self._manifest, row.point)["cases"][row.case], loads)
        arrows = []
        for load in loads:
            text = _number(load.mbps) + (f"\n+{headers[load]} B" if headers else "")
            meaning = "load, Mbit/s" if painter.spacious else "load"
            look = ("with drops", canvas.RED) if load.dropped else (meaning, canvas.BLUE)
            arrows.append(Arrow(load.source, load.target, load.mbps / self._heaviest, text, *look))
        entries = painter.paint(figure.add_axes((0, 0, 1, 1)), arrows, self.kinds(row.runs[0]))
        canvas.add_legend(figure, [(artist, meaning) for meaning, artist in entries.items()])

        caption = "The links that carried the flows' packets; a wider arrow is a heavier load."
        if not loads:
            caption = "The network. No packets were counted on its links."
        elif painter.spacious:
            caption += " Numbers are Mbit/s on the wire"
            caption += ", and the bytes added to each packet: 4 for a label." if headers else "."
        if loads:
            top = max(loads, key=lambda load: (load.percent or 0, load.mbps))
            share = "" if top.percent is None else f", {top.percent:.0f} % of its rate"
            caption += f" Busiest: {top.source} → {top.target}, {_number(top.mbps)} Mbit/s{share}."
        if painter.by_position:
            caption += " Nodes are drawn at their positions"
            caption += ", and numbers where there is room." if painter.spacious and loads else "."
        if self._hosts_left_out:
            caption += f" Moving hosts left out: {self._hosts_left_out}."
        if hidden := len(self._roles) - len(self.graph) - self._hosts_left_out:
            caption += f" Idle nodes left out: {hidden}."
        return canvas.finish(figure, name, caption, Clocks([row]).label)

    def _shows(self, a: str, b: str) -> bool:
        return a in self.graph and b in self.graph

    def _headers(self, case: Mapping[str, Any], loads: Sequence[Load]) -> dict[Load, int]:
        """Returns what packets had gained on each link, if that is anywhere more than one label."""
        kinds = {
            (f.get("tool"), f.get("size"), "replay" in f or "video" in f) for f in case["flows"]
        }
        if len(kinds) != 1 or len(self.graph) > _WITH_HEADERS:
            return {}
        ((tool, size, varies),) = kinds
        if tool != "probe" or varies:
            return {}
        added = {load: load.packet_bytes - size for load in loads}
        if not all(each.is_integer() and each >= 0 for each in added.values()):
            return {}
        is_deep = max(added.values(), default=0) > _LABEL_BYTES
        return {load: int(each) for load, each in added.items()} if is_deep else {}

    def _moving_hosts(self, loads: Sequence[Load]) -> set[str]:
        """Returns the hosts that moved between routers, if their links would clutter the map."""
        used = {frozenset((load.source, load.target)) for load in loads}
        visits = used - {frozenset(link["ends"]) for link in self._links}
        hosts = {name for ends in visits for name in ends if self._roles[name] == "host"}
        return hosts if len(visits) > _MOST_VISITS else set()


def _number(mbps: float) -> str:
    return f"{mbps:.0f}" if mbps >= 99.95 else f"{mbps:.3g}"
