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


@dataclass
class TopologyNode:
    name: str  # or a range
    role: Role = Role.ROUTER
    comment: str = ""


@dataclass
class TopologyLink:
    ends: tuple[str, str]
    settings: Settings = field(default_factory=dict)
    comment: str = ""


@dataclass
class Topology:
    description: str
    nodes: list[TopologyNode] = field(default_factory=list)
    links: list[TopologyLink] = field(default_factory=list)
    host_links: list[TopologyLink] = field(default_factory=list)  # these are never shaped
    notes: list[Problem] = field(default_factory=list)  # what was dropped or assumed

    def note(self, message: str, cases: Sequence[Text]) -> None:
        """Adds one note that counts the `cases` and names a few, unless there are none."""
        if cases:
            examples = list(dict.fromkeys(cases))
            listed = ", ".join(map(quote, examples[:_MOST_EXAMPLES]))
            more = ", ..." if examples[_MOST_EXAMPLES:] else ""
            self.notes.append(Problem(cases[0].where, f"{message} ({len(cases)}): {listed}{more}"))

    def route_by_delay(self, defaults: Settings) -> None:
        """Sets each link's metric to its delay in units of 10 µs, so the longest delay fits."""
        for link in self.links:
            delay_ns = parse_time((defaults | link.settings).get("delay", "0"))
            link.settings["metric"] = str(max(1, round(delay_ns / 10_000)))

    def attach_hosts(self) -> None:
        routers = [node.name for node in self.nodes if node.role.is_router]
        hosts = distinct_names((f"h-{name}" for name in routers), (n.name for n in self.nodes))
        self.nodes += [TopologyNode(name, Role.HOST) for name in hosts]
        self.host_links += map(TopologyLink, zip(hosts, routers, strict=True))


def one_line(text: str) -> str:
    """Reduces text to printable words on one line, which cannot break out of a comment."""
    spaced = "".join(c if c.isprintable() else " " for c in text.replace("\u200b", ""))
    return " ".join(unicodedata.normalize("NFC", spaced).split())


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
