"""Turns a graph's edges into links, with the settings of each direction."""

from collections import defaultdict, deque
from collections.abc import Mapping
from fractions import Fraction

from graftlab.errors import Location, Problem
from graftlab.spec.authoring.topology import Settings, Topology, TopologyLink, in_full
from graftlab.spec.importers import geography, speeds
from graftlab.spec.importers.elements import Graph, GraphAttributes, GraphEdge
from graftlab.spec.importers.geography import Vector
from graftlab.spec.importers.quantities import DELAY, LENGTH, RATE, SETTINGS, WEIGHT, Quantity
from graftlab.spec.importers.weights import metrics_of
from graftlab.spec.parse.files.document import Text
from graftlab.spec.problems import quote
from graftlab.spec.units import exact_rate, exact_time

_LABEL_KEYS = ("linklabel", "label")
_CAUSES = {RATE: "are not one rate with a unit"}


class LinkBuilder:
    def __init__(
        self,
        graph: Graph,
        names: Mapping[str, str],
        on_globe: Mapping[str, Vector],
        units: Mapping[str, str],
        topology: Topology,
    ) -> None:
        self._graph, self._names, self._on_globe, self._topology = graph, names, on_globe, topology
        self._units = graph.units | dict(units)
        self._unusable: dict[Quantity, list[tuple[str, Text]]] = defaultdict(list)
        self._weights: list[tuple[Settings, Fraction | None]] = []
        self._delays_from: dict[str, set[TopologyLink]] = defaultdict(set)

    def build(self) -> None:
        topology = self._topology
        titles = []
        for edge, opposite in self._pairs():
            link = TopologyLink((self._names[edge.source], self._names[edge.target]))
            comments: list[str] = []
            link.settings = self._settings(edge, link, comments)
            if opposite:
                link.back = self._settings(opposite, link, comments)
            link.comment = ", ".join(dict.fromkeys(comments))
            topology.links.append(link)
            titles.append(self._title(edge))
        self._set_metrics()
        self._settle_mtus(titles)
        self._add_notes(titles)

    def _title(self, edge: GraphEdge) -> Text:
        return Text(f"{self._names[edge.source]}--{self._names[edge.target]}", edge.source.where)

    def _pairs(self) -> list[tuple[GraphEdge, GraphEdge | None]]:
        """Returns an edge for each link, with the directed edge that is its way back, if any."""
        pairs: list[tuple[GraphEdge, GraphEdge | None]] = []
        waiting: dict[tuple[str, str], deque[int]] = defaultdict(deque)
        loops = []
        for edge in self._graph.edges:
            if edge.source == edge.target:
                loops.append(Text(self._names[edge.source], edge.source.where))
                edge.attributes.use(*edge.attributes)
            elif edge.directed and (opposites := waiting.get((edge.target, edge.source))):
                index = opposites.popleft()
                pairs[index] = pairs[index][0], edge
            else:
                if edge.directed:
                    waiting[edge.source, edge.target].append(len(pairs))
                pairs.append((edge, None))
        one_way = [self._title(edge) for edge, back in pairs if edge.directed and not back]
        self._topology.dropped("self-loops dropped", loops)
        self._topology.note("directed edges that became two-way links", one_way)
        return pairs

    def _settings(self, edge: GraphEdge, link: TopologyLink, comments: list[str]) -> Settings:
        attributes, settings = edge.attributes, Settings()
        attributes.use("id", "key")
        label = attributes.first(*_LABEL_KEYS)
        if rate := self._rate(attributes, label):
            settings["rate"] = exact_rate(rate)
        if (delay := self._read(attributes, DELAY)) is not None:
            settings["delay"] = exact_time(round(delay))
        elif (km := self._length_km(edge, link)) is not None:
            settings["delay"] = exact_time(geography.propagation_ns(km))
            comments.append(f"{km:.0f} km")
        comments += [quote(label)] if label else []
        for key in ("jitter", "loss", "queue", "mtu"):
            quantity, write = SETTINGS[key]
            if (value := self._read(attributes, quantity)) is not None:
                settings[key] = write(value)
        self._weights.append((settings, self._read(attributes, WEIGHT)))
        return settings

    def _rate(self, attributes: GraphAttributes, label: Text | None) -> int | None:
        stated = speeds.zoo_rate(attributes) or self._read(attributes, RATE)
        rate = round(stated) if stated else speeds.labelled_rate(attributes)
        if not rate and label and any(map(str.isdigit, label)):
            key = next(filter(attributes.__contains__, _LABEL_KEYS))
            self._unusable[RATE].append((attributes.spelling[key], label))
        return rate

    def _read(
        self, attributes: GraphAttributes, quantity: Quantity, usual_unit: str = ""
    ) -> Fraction | None:
        """Returns the first usable value. Those before it are kept for a note."""
        if quantity.keys.keys().isdisjoint(attributes):
            return None
        for key in filter(attributes.__contains__, quantity.keys):
            attributes.use(key)
            unit = self._unit(attributes, key, quantity) or usual_unit
            if (value := quantity.read(attributes[key], unit)) is not None:
                return value
            self._unusable[quantity].append((attributes.spelling[key], attributes[key]))
        return None

    def _unit(self, attributes: GraphAttributes, key: str, quantity: Quantity) -> str:
        """Returns the unit of a bare number: from its key, its edge, its graph or the flag."""
        if suffix := quantity.keys[key]:
            # As written, so that MBps is not taken for Mbps.
            return "".join(filter(str.isalnum, attributes.spelling[key]))[-len(suffix) :]
        keys = [name + end for name in (key, *quantity.names) for end in ("unit", "units")]
        stated = attributes.first(*keys) or self._graph.attributes.first(*keys)
        return stated or self._units.get(quantity.flag, "")

    def _length_km(self, edge: GraphEdge, link: TopologyLink) -> float | None:
        ends = [self._on_globe.get(end) for end in (edge.source, edge.target)]
        # TopoHub's dist is in kilometres on the globe. On a plane it can be anything.
        usual_unit = "km" if all(ends) and "dist" in edge.attributes else ""
        if (length := self._read(edge.attributes, LENGTH, usual_unit)) is not None:
            self._delays_from["its stated length"].add(link)
            return float(length)
        if ends[0] and ends[1]:
            self._delays_from["the great-circle distance"].add(link)
            return geography.distance_km(ends[0], ends[1])
        return None

    def _set_metrics(self) -> None:
        if all(weight is None for _, weight in self._weights):
            return
        metrics, note = metrics_of([Fraction(1) if w is None else w for _, w in self._weights])
        for (settings, _), metric in zip(self._weights, metrics, strict=True):
            settings["metric"] = str(metric)
        if note:
            self._remark(note)
        if missing := sum(weight is None for _, weight in self._weights):
            self._remark(f"{missing} of {len(metrics)} edges have no weight, and count as 1")

    def _settle_mtus(self, titles: list[Text]) -> None:
        links = zip(self._topology.links, titles, strict=True)
        uneven = [title for link, title in links if link.settle_mtu()]
        self._topology.dropped("links whose directions differ in MTU, and take the smaller", uneven)

    def _remark(self, message: str) -> None:
        self._topology.notes.append(Problem(Location(self._graph.where.file), message))

    def _add_notes(self, titles: list[Text]) -> None:
        topology = self._topology
        for source, links in self._delays_from.items():
            self._remark(
                f"the delay of {len(links)} of {len(titles)} links is {source} at "
                f"{geography.FIBRE_KM_PER_S:,} km/s, as light in fibre"
                + ("; real routes are longer" if "circle" in source else "")
            )
        for quantity, found in self._unusable.items():
            usual = "lack a unit or are out of range" if quantity.flag else "are no number in range"
            fix = f"they are under {in_full(key for key, _ in found)}"
            if quantity.flag:
                fix += f"; --{quantity.flag}-unit gives the unit of bare numbers"
            message = f"{quantity.plural} not used, as they {_CAUSES.get(quantity, usual)}"
            topology.note(message, [value for _, value in found], fix)
        for key, message in (
            ("delay", "links with no delay and no coordinates, which take --delay or none"),
            ("rate", "links without a rate, which take --rate or are unlimited"),
        ):
            links_and_titles = zip(topology.links, titles, strict=True)
            lacking = [t for link, t in links_and_titles if any(key not in w for w in link.ways)]
            topology.note(message, lacking)
