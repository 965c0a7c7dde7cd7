"""Imports other tools' topology files. Nothing in them is run or fetched."""

import re
from collections import abc
from functools import cache, partial
from pathlib import Path

from graftlab.errors import Location, Problem, SpecError
from graftlab.spec import limits
from graftlab.spec.authoring.topology import Topology
from graftlab.spec.components import components
from graftlab.spec.importers.containerlab import is_containerlab, read_containerlab
from graftlab.spec.importers.formats import Format, format_of
from graftlab.spec.importers.gml import read_gml
from graftlab.spec.importers.graph import topology_of
from graftlab.spec.importers.graphml import read_graphml
from graftlab.spec.importers.lab_files import parse_lab
from graftlab.spec.importers.netlab import is_netlab, read_netlab
from graftlab.spec.importers.node_link import read_node_link
from graftlab.spec.importers.quantities import check_units
from graftlab.spec.importers.repetita import read_repetita
from graftlab.spec.importers.rocketfuel import read_cch, read_intra
from graftlab.spec.parse.files.document import Mapping
from graftlab.spec.parse.files.encoding import UNREADABLE, decode, read_text
from graftlab.spec.parse.files.syntax import Locate
from graftlab.spec.problems import ProblemLog, quote

_DECLARED = re.compile(r"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.:-]+)""")
_GRAPH_READERS = {
    Format.GRAPHML: read_graphml,
    Format.GML: read_gml,
    Format.NODE_LINK: read_node_link,
    Format.REPETITA: read_repetita,
    Format.CCH: read_cch,
}


def import_topology(
    path: Path,
    *,
    hosts: bool = False,
    encoding: str | None = None,
    units: abc.Mapping[str, str] | None = None,
) -> Topology:
    """Detects the file's format and encoding, and passes it to that format's reader.

    `units` gives the unit of bare numbers, for any of "rate", "delay", "loss" and "length".
    """
    check_units(units := units or {})
    text = _read(path, encoding)
    locate = cache(lambda line: Location(str(path), line))
    if not text.strip():
        raise SpecError.at(locate(1), "this file is empty; check that it was saved in full")
    match found := format_of(text, path):
        case Format.LAB:
            topology = _read_lab(text, locate)
            for quantity in units:
                message = "this flag has no effect, as the file's format fixes its units"
                topology.notes.append(Problem(Location(f"--{quantity}-unit"), message))
        case Format.INTRA:
            graph = read_intra(text, path, partial(_read, encoding=encoding), units)
            topology = topology_of(graph, units)
        case _:
            topology = topology_of(_GRAPH_READERS[found](text, locate), units)
    topology.name_opposite_links()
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


def _read_lab(text: str, locate: Locate) -> Topology:
    problems = ProblemLog()
    document = parse_lab(text, locate, problems)
    if not isinstance(document, Mapping) or not (is_containerlab(document) or is_netlab(document)):
        problems.stop(
            document.where,
            "this is not GraphML, GML or a containerlab file, nor node-link JSON or a file of "
            "netlab, REPETITA or Rocketfuel; check that it is the right file",
        )
    return (read_containerlab if is_containerlab(document) else read_netlab)(document, problems)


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
