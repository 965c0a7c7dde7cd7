"""Generates regular networks of routers r1, r2, ..., optionally with hosts h1, h2, ..."""

from collections.abc import Callable

from graftlab.errors import Location, SpecError
from graftlab.frozen import frozen
from graftlab.spec import limits
from graftlab.spec.authoring.topology import Topology, TopologyLink, TopologyNode
from graftlab.spec.model import Role
from graftlab.spec.problems import hint, quote
from graftlab.spec.units import parse_integer

_WHERE = Location("generate")


def _span(first: int, last: int, prefix: str = "r") -> str:
    return f"{prefix}{first}" if first == last else f"{prefix}{first}..{prefix}{last}"


def _shifted(first: int, last: int, step: int) -> list[TopologyLink]:
    """Links each router of first..last to the one whose number is `step` higher."""
    ends = _span(first, last), _span(first + step, last + step)
    return [TopologyLink(ends)] if first <= last else []


def _chain(length: int) -> tuple[int, list[TopologyLink]]:
    return length, _shifted(1, length - 1, 1)


def _ring(length: int) -> tuple[int, list[TopologyLink]]:
    return length, [*_shifted(1, length - 1, 1), TopologyLink((f"r{length}", "r1"))]


def _grid(rows: int, columns: int) -> tuple[int, list[TopologyLink]]:
    count = rows * columns
    starts = range(1, count + 1, columns)
    across = [link for start in starts for link in _shifted(start, start + columns - 2, 1)]
    return count, across + _shifted(1, count - columns, columns)


def _tree(depth: int, fanout: int) -> tuple[int, list[TopologyLink]]:
    count, links = 1, []
    parents = range(1, 2)
    for _ in range(depth):
        _refuse_over_limit(count + len(parents) * fanout)
        for parent in parents:
            links.append(TopologyLink((f"r{parent}", _span(count + 1, count + fanout))))
            count += fanout
        parents = range(parents.stop, count + 1)
    return count, links


@frozen
class _Shape:
    build: Callable[..., tuple[int, list[TopologyLink]]]  # sizes -> number of routers, links
    least: tuple[int, ...]  # for each size
    usage: str
    description: str


_SHAPES = {
    "chain": _Shape(_chain, (1,), "LENGTH, as in chain 5", "A chain of {} routers"),
    "ring": _Shape(_ring, (3,), "LENGTH, as in ring 5", "A ring of {} routers"),
    "grid": _Shape(
        _grid, (1, 1), "ROWS COLUMNS, as in grid 3 4", "A grid of {} rows of {} routers each"
    ),
    "tree": _Shape(
        _tree, (1, 1), "DEPTH FANOUT, as in tree 3 2", "A tree under r1 of depth {} and fan-out {}"
    ),
}


def _refuse_over_limit(nodes: int) -> None:
    if nodes > limits.NODES.most:
        raise SpecError.at(_WHERE, f"this network is {limits.NODES.refusal}")


def generate(kind: str, sizes: list[str], *, hosts: bool = False) -> Topology:
    """Generates a chain, ring, grid or tree. Two sizes may be written as one word: 3x4."""
    if not (shape := _SHAPES.get(kind.lower())):
        raise SpecError.at(_WHERE, f"{quote(kind)} is unknown; {hint(kind, _SHAPES, 'shapes')}")
    texts = [part for size in sizes for part in size.lower().replace("×", "x").split("x")]
    if len(texts) != len(shape.least):
        raise SpecError.at(_WHERE, f"a {kind} takes {shape.usage}")
    try:
        numbers = [
            parse_integer(text, least, limits.NODES.most)
            for text, least in zip(texts, shape.least, strict=True)
        ]
    except ValueError as error:
        raise SpecError.at(_WHERE, f"the size {error}") from None
    count, links = shape.build(*numbers)
    _refuse_over_limit(2 * count if hosts else count)
    topology = Topology(shape.description.format(*numbers), [TopologyNode(_span(1, count))], links)
    if hosts:
        topology.nodes.append(TopologyNode(_span(1, count, "h"), Role.HOST))
        topology.host_links.append(TopologyLink((_span(1, count, "h"), _span(1, count))))
    return topology
