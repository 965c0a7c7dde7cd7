"""Writes a topology as a testbed file that people can read and edit."""

import json
import re
import textwrap
from collections.abc import Iterator, Sequence

from graftlab.spec.authoring.topology import Settings, Topology, TopologyLink, one_line

_PLAIN = re.compile(r"[^\W\d][\w ./-]*")
# Our loader keeps these as text, but an editor's YAML parser would retype them.
_KEYWORDS = frozenset(("y", "n", "yes", "no", "on", "off", "true", "false", "null"))
_CANCELLED = {"rate": "none", "delay": "0s", "jitter": "0s", "loss": "0%"}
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
        yield f"link_defaults: {_mapping(defaults)}"
    yield "nodes:"
    yield from _commented([(f"  {scalar(n.name)}: {n.role}", n.comment) for n in topology.nodes])
    if topology.links or topology.host_links:
        yield "links:"
    yield from _commented([(_link(link, link.settings), link.comment) for link in topology.links])
    if topology.host_links:
        yield "  # The hosts"
    plain = {key: value for key, value in _CANCELLED.items() if key in defaults}
    yield from (_link(link, plain) for link in topology.host_links)


def _mapping(settings: Settings) -> str:
    return "{" + ", ".join(f"{key}: {value}" for key, value in settings.items()) + "}"


def _link(link: TopologyLink, settings: Settings) -> str:
    ends = f"[{', '.join(map(scalar, link.ends))}]"
    return f"  - {_mapping({'ends': ends} | settings) if settings else ends}"


def _commented(lines: Sequence[tuple[str, str]]) -> Iterator[str]:
    widths = (len(code) for code, comment in lines if comment)
    column = min(max(widths, default=0), _LAST_COMMENT_COLUMN)
    for code, comment in lines:
        yield f"{code:{column}}  # {one_line(comment)}".rstrip() if comment else code
