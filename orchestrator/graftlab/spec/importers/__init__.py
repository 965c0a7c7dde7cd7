"""Imports other tools' topology files. Nothing in them is run or fetched."""

import re
from functools import cache
from pathlib import Path

from graftlab.errors import Location, Problem, SpecError
from graftlab.spec import limits
from graftlab.spec.authoring.topology import Topology
from graftlab.spec.components import components
from graftlab.spec.importers.containerlab import read_containerlab
from graftlab.spec.importers.gml import read_gml
from graftlab.spec.importers.graph import topology_of
from graftlab.spec.importers.graphml import read_graphml
from graftlab.spec.parse.files.encoding import UNREADABLE, decode, read_text
from graftlab.spec.problems import quote

_DECLARED = re.compile(r"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.:-]+)""")
_GML = re.compile(r"^[^#:\n]*?\bgraph\s*+\[", re.MULTILINE | re.IGNORECASE)


def import_topology(path: Path, *, hosts: bool = False, encoding: str | None = None) -> Topology:
    """Detects the file's format and encoding, and passes it to that format's reader."""
    text = _read(path, encoding)
    locate = cache(lambda line: Location(str(path), line))
    if not text.strip():
        raise SpecError.at(locate(1), "this file is empty; check that it was saved in full")
    if text.lstrip().startswith("<"):
        topology = topology_of(read_graphml(text, locate))
    elif path.suffix.lower() == ".gml" or _GML.search(text):
        topology = topology_of(read_gml(text, locate))
    else:
        topology = read_containerlab(text, locate)
    if not topology.nodes:
        raise SpecError.at(locate(1), "this topology has no nodes; check that it is the right file")
    origin = f"imported from {path.name}"
    topology.description = ", ".join(filter(None, (topology.description, origin)))
    names, ends = (n.name for n in topology.nodes), (link.ends for link in topology.links)
    if len(sizes := list(map(len, components(names, ends)))) > 1:
        message = (
            f"the network is in {len(sizes)} unconnected parts, the largest with {max(sizes)} of "
            f"its {sum(sizes)} nodes; no flow can go from one to another"
        )
        topology.notes.append(Problem(locate(0), message))
    if hosts:
        topology.attach_hosts()
    links = len(topology.links) + len(topology.host_links)
    for limit, count in ((limits.NODES, len(topology.nodes)), (limits.LINKS, links)):
        if count > limit.most:
            raise SpecError.at(locate(0), limit.refusal)
    return topology


def _read(path: Path, encoding: str | None) -> str:
    """Reads the text, in a legacy code page only if the caller or an XML declaration names one."""
    text = read_text(path)
    where = Location("--encoding")
    if not encoding and UNREADABLE.search(text) and (declared := _DECLARED.match(text)):
        encoding, where = declared[1], Location(str(path), 1)
    if not encoding:
        return text
    if not path.is_file():
        raise SpecError.at(where, "a pipe must carry Unicode; save its text to a file first")
    try:
        return decode(path.read_bytes().decode(encoding, "replace").encode(errors="replace"))
    except (LookupError, ValueError):
        message = f"the encoding {quote(encoding)} is unknown; name one like cp1252 or shift_jis"
        raise SpecError.at(where, message) from None
