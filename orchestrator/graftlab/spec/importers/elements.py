"""A graph as most formats describe it: nodes and edges with attributes of text."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Self

from graftlab.errors import Location, SpecError
from graftlab.frozen import frozen
from graftlab.spec import limits
from graftlab.spec.parse.files.document import Text


@lru_cache(1024)
def bare_key(key: str) -> str:
    """Reduces a key to its letters and digits, so that `LinkDelay` is `link_delay`."""
    return "".join(filter(str.isalnum, key.lower()))


class GraphAttributes(dict[str, Text]):
    """The attributes of a graph, node or edge, by `bare_key`. No value is blank.

    It remembers which were used, so that a note can name all the others.
    """

    __slots__ = ("_skipped", "_unused", "spelling")

    def __init__(self) -> None:
        self.spelling: dict[str, str] = {}  # each key as the file has it
        self._unused: dict[str, None] = {}
        self._skipped: list[Text] = []

    @classmethod
    def of(cls, where: Location, **values: str) -> Self:
        attributes = cls()
        for key, value in values.items():
            attributes.put(key, Text(value, where))
        return attributes

    def copy(self) -> "GraphAttributes":
        other = GraphAttributes()
        for key, value in self.items():
            other.put(self.spelling[key], value)
        return other

    def put(self, written: str, value: Text) -> None:
        if tidied := value.tidy():
            key = bare_key(written)
            if key in self and self.spelling[key] != written:
                self.skip(Text(self.spelling[key], self[key].where))
            self[key], self.spelling[key], self._unused[key] = tidied, written, None

    def skip(self, key: Text) -> None:
        """Records an attribute whose value is not text, such as a list."""
        self._skipped.append(key)

    def use(self, *keys: str) -> None:
        for key in keys:
            self._unused.pop(key, None)

    def first(self, *keys: str) -> Text | None:
        """Returns the value of the first key that is present, which then counts as used."""
        key = next((key for key in keys if key in self), None)
        if key is None:
            return None
        self.use(key)
        return self[key]

    def is_set(self, key: str) -> bool:
        return (self.first(key) or "").lower() in ("1", "true")

    def unused(self) -> Iterator[Text]:
        yield from (
            Text(self.spelling[key], self[key].where) for key in self._unused if key in self
        )
        yield from self._skipped


@frozen
class GraphNode:
    id: Text
    attributes: GraphAttributes
    is_box: bool = False  # whether it is drawn around a group of other nodes


@frozen
class GraphEdge:
    source: Text
    target: Text
    directed: bool
    attributes: GraphAttributes


@dataclass
class Graph:
    where: Location
    attributes: GraphAttributes = field(default_factory=GraphAttributes)
    vertices: list[GraphNode] = field(default_factory=list)
    edges: list[GraphEdge] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)  # the format's own, for bare numbers
    drawn_upwards: bool = False  # in most editors' drawings, y grows downwards
    remarks: list[str] = field(default_factory=list)  # what its reader assumed


class Census:
    """Counts nodes and edges while they are read, to refuse a file as it passes a limit."""

    def __init__(self) -> None:
        self._nodes = 0
        self._links = 0.0

    def count(self, kind: str, where: Location, *, directed: bool = False) -> None:
        """Counts a "node" or an "edge". Two directed edges may become one link."""
        if kind == "node":
            self._nodes += 1
            if self._nodes > limits.NODES.most:
                raise SpecError.at(where, limits.NODES.refusal)
        elif kind == "edge":
            self._links += 0.5 if directed else 1
            if self._links > limits.LINKS.most:
                raise SpecError.at(where, limits.LINKS.refusal)
