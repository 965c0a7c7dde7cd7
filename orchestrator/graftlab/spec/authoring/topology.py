"""A topology that an importer or a generator has made, before it is written as a testbed file."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from graftlab.errors import Location, Problem
from graftlab.spec.model import Role
from graftlab.spec.parse.files.document import Text
from graftlab.spec.parse.names import expand
from graftlab.spec.problems import ProblemLog, quote
from graftlab.spec.units import parse_time

_LONGEST_NAME = 120
_MOST_EXAMPLES = 4

Settings = dict[str, str]  # link keys, with their values as a spec writes them

# The keys that may differ between a link's two directions, and their values if nothing sets them.
UNSET = {"rate": "none", "delay": "0s", "jitter": "0s", "loss": "0%", "queue": "100", "metric": "1"}


@dataclass
class TopologyNode:
    name: str  # or a range
    role: Role = Role.ROUTER
    comment: str = ""
    settings: Settings = field(default_factory=dict)  # node keys other than the role


@dataclass(eq=False)
class TopologyLink:
    ends: tuple[str, str]
    settings: Settings = field(default_factory=dict)
    comment: str = ""
    back: Settings | None = None  # all settings from its second end to its first, if it has its own
    addresses: tuple[list[str], list[str]] = field(default_factory=lambda: ([], []))

    @property
    def ways(self) -> list[Settings]:
        return [self.settings] if self.back is None else [self.settings, self.back]

    def settle_mtu(self) -> bool:
        """Gives it the smaller MTU of its two directions. Returns whether they differed."""
        mtus = {int(way["mtu"]) for way in self.ways if "mtu" in way}
        if mtus:
            self.settings["mtu"] = str(min(mtus))
        return len(mtus) > 1

    def reverse(self, defaults: Settings) -> Settings:
        """Returns the value of the key `reverse`: what differs on the way back."""
        there, back = (UNSET | defaults | way for way in (self.ways[0], self.ways[-1]))
        return {key: back[key] for key in UNSET if back[key] != there[key]}


@dataclass
class Topology:
    description: str
    nodes: list[TopologyNode] = field(default_factory=list)
    links: list[TopologyLink] = field(default_factory=list)
    host_links: list[TopologyLink] = field(default_factory=list)  # these are never shaped
    notes: list[Problem] = field(default_factory=list)  # what was dropped or assumed

    def note(self, message: str, cases: Sequence[Text], fix: str = "") -> None:
        """Adds one note that counts the `cases` and names a few, unless there are none."""
        examples = list(dict.fromkeys(cases))
        rest = len(examples) - _MOST_EXAMPLES
        listed = ", ".join(map(quote, examples[:_MOST_EXAMPLES]))
        self._add_note(message, cases, listed + (f" and {rest:,} more" if rest > 0 else ""), fix)

    def dropped(self, message: str, cases: Sequence[Text], fix: str = "") -> None:
        """Adds one note that names each of the `cases` in full, unless there are none."""
        self._add_note(message, cases, in_full(cases), fix)

    def _add_note(self, message: str, cases: Sequence[Text], listed: str, fix: str) -> None:
        if cases:
            text = f"{message} ({len(cases)}): {listed}" + (f"; {fix}" if fix else "")
            self.notes.append(Problem(cases[0].where, text))

    def route_by_hops(self) -> None:
        """Removes the metrics that the file gave."""
        ways = [way for link in self.links for way in link.ways]
        if any([way.pop("metric", None) for way in ways]):  # noqa: C419 (each must be removed)
            message = "the file's weights are not carried over, as --metric chooses others"
            self.notes.append(Problem(Location("--metric"), message))

    def route_by_delay(self, defaults: Settings) -> None:
        """Sets each link's metric to its delay in units of 10 µs, so the longest delay fits."""
        self.route_by_hops()
        for link in self.links:
            for way in link.ways:
                delay_ns = parse_time((defaults | way).get("delay", "0"))
                way["metric"] = str(max(1, round(delay_ns / 10_000)))

    def name_opposite_links(self) -> None:
        """Names each [b, a] after an [a, b], which `check` would take for a slip of the author."""
        unnamed, count = set(), 0
        for link in self.links:
            if link.ends[::-1] in unnamed:
                count += 1
                link.settings["name"] = f"parallel-{count}"
            else:
                unnamed.add(link.ends)

    def attach_hosts(self) -> None:
        routers = [node.name for node in self.nodes if node.role.is_router]
        hosts = distinct_names((f"h-{name}" for name in routers), (n.name for n in self.nodes))
        self.nodes += [TopologyNode(name, Role.HOST) for name in hosts]
        self.host_links += map(TopologyLink, zip(hosts, routers, strict=True))


def one_line(text: str) -> str:
    """Reduces text to printable words on one line, which cannot break out of a comment."""
    spaced = "".join(c if c.isprintable() else " " for c in text.replace("\u200b", ""))
    return " ".join(unicodedata.normalize("NFC", spaced).split())


def in_full(names: Iterable[str]) -> str:
    """Lists the names for a note, each once and none shortened."""
    return ", ".join(f'"{one_line(name)}"' for name in dict.fromkeys(names))


def _as_name(label: str) -> str:
    name = one_line(label)[:_LONGEST_NAME].strip() or "node"
    alone = expand(Text(name, Location("")), ProblemLog()) == [name]
    return name if alone else name.replace("..", "-")


def distinct_names(labels: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """Makes a unique node name of each label. A repeated label gets -2, -3 and so on."""
    wanted = list(map(_as_name, labels))
    used = set(taken)
    reserved = used | set(wanted)
    numbers: dict[str, int] = {}
    names = []
    for label in wanted:
        name = label
        while name in used or (name != label and name in reserved):
            numbers[label] = numbers.get(label, 1) + 1
            name = _as_name(f"{label[: _LONGEST_NAME - 10]}-{numbers[label]}")
        used.add(name)
        names.append(name)
    return names
