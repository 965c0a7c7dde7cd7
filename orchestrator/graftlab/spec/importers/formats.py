"""Tells a topology file's format from its content, or failing that from its name."""

import re
from enum import Enum, auto
from pathlib import Path

from graftlab.errors import Location
from graftlab.spec.importers.rows import is_number, rows


class Format(Enum):
    GRAPHML = auto()
    GML = auto()
    NODE_LINK = auto()
    REPETITA = auto()
    INTRA = auto()
    CCH = auto()
    LAB = auto()  # the YAML of containerlab or netlab


_GML = re.compile(r"^[^#:\n]*?\bgraph\s*+\[", re.MULTILINE | re.IGNORECASE)
_NODE_LINK = re.compile(r'"(?:directed|multigraph|source)"\s*+:|"nodes"\s*+:\s*+\[\s*+[{\]]')
_CONTAINERLAB = re.compile(r'"topology"\s*+:\s*+\{')
_CCH = re.compile(r"\d+ @|-\d+ =")
_SUFFIXES = {
    ".gml": Format.GML,
    ".graph": Format.REPETITA,
    ".intra": Format.INTRA,
    ".cch": Format.CCH,
}
_YAML_KEY = re.compile(r"^(?:topology|nodes|links|groups)[\w.]*+ *+:", re.MULTILINE)


def format_of(text: str, path: Path) -> Format:
    if text.lstrip().startswith("<"):
        return Format.GRAPHML
    words, _ = next(rows(text, lambda _: Location("")), ([""], None))
    if words[0].startswith(("{", "//", "/*")):
        is_graph = _NODE_LINK.search(text) and not _CONTAINERLAB.search(text)
        return Format.NODE_LINK if is_graph else Format.LAB
    if words[0].upper() == "NODES" and len(words) == 2 and words[1].isdigit():
        return Format.REPETITA
    if _CCH.match(" ".join(words[:2])):
        return Format.CCH
    yaml_key = _YAML_KEY.search(text)
    if _GML.search(text, 0, yaml_key.start() if yaml_key else len(text)):
        return Format.GML
    if yaml_key:
        return Format.LAB
    if len(words) == 3 and is_number(words[2]) and not words[0].endswith((":", "-")):
        return Format.INTRA
    return _SUFFIXES.get(path.suffix.lower(), Format.LAB)
