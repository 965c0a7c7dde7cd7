"""Writes a topology as a testbed file that people can read and edit."""

import json
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence

from graftlab.spec.authoring.topology import (
    UNSET,
    Settings,
    Topology,
    TopologyLink,
    TopologyNode,
    one_line,
)

_PLAIN = re.compile(r"[^\W\d][\w ./-]*")
# Our loader keeps these as text, but an editor's YAML parser would retype them.
_KEYWORDS = frozenset(("y", "n", "yes", "no", "on", "off", "true", "false", "null"))
_SHAPING = ("rate", "delay", "jitter", "loss")
_LAST_COMMENT_COLUMN = 72
_NOTE = textwrap.TextWrapper(100, "# - ", "#   ", break_on_hyphens=False)


def scalar(text: str) -> str:
    """Writes text as a YAML scalar, quoted if it has to be."""
    if _PLAIN.fullmatch(text) and text.lower() not in _KEYWORDS:
        return text
    return json.dumps(text, ensure_ascii=False)


def testbed_text(topology: Topology, defaults: Settings) -> str:
    return "".join(f"{line}\n" for line in _lines(topology, defaults))


def _lines(topology: Topology, defaults: Settings) -> Iterator[str]:
    for note in topology.notes:
        yield from _NOTE.wrap(one_line(note.message))
    yield f"description: {scalar(one_line(topology.description))}"
    if defaults:
        yield f"link_defaults: {flow_mapping(defaults)}"
    yield "nodes:"
    yield from _commented([(_node(node), node.comment) for node in topology.nodes])
    if topology.links or topology.host_links:
        yield "links:"
    yield from _commented(
        [(_link(link, _keys(link, defaults)), link.comment) for link in topology.links]
    )
    if topology.host_links:
        yield "  # The hosts"
    plain = {key: UNSET[key] for key in _SHAPING if key in defaults}
    yield from (_link(link, plain) for link in topology.host_links)


def flow_mapping(settings: Settings) -> str:
    """Writes a YAML mapping on one line. Its values are YAML already."""
    return "{" + ", ".join(f"{key}: {value}" for key, value in settings.items()) + "}"


def _node(node: TopologyNode) -> str:
    value = flow_mapping({"role": node.role} | node.settings) if node.settings else node.role
    return f"  {scalar(node.name)}: {value}"


def _keys(link: TopologyLink, defaults: Settings) -> Settings:
    keys = dict(link.settings)
    if reverse := link.reverse(defaults):
        keys["reverse"] = flow_mapping(reverse)
    if any(link.addresses):
        ends = (
            [json.dumps(a) if ":" in a else a for a in end] or ["none"] for end in link.addresses
        )
        keys["addresses"] = _list([_list(end) if end[1:] else end[0] for end in ends])
    return keys


def _list(items: Iterable[str]) -> str:
    return f"[{', '.join(items)}]"


def _link(link: TopologyLink, settings: Settings) -> str:
    ends = _list(map(scalar, link.ends))
    return f"  - {flow_mapping({'ends': ends} | settings) if settings else ends}"


def _commented(lines: Sequence[tuple[str, str]]) -> Iterator[str]:
    widths = (len(code) for code, comment in lines if comment)
    column = min(max(widths, default=0), _LAST_COMMENT_COLUMN)
    for code, comment in lines:
        yield f"{code:{column}}  # {one_line(comment)}".rstrip() if comment else code
