"""Reads a link's trace, in Mahimahi's format: a time in milliseconds on each line."""

from array import array
from functools import lru_cache

from graftlab.errors import Location, SpecError
from graftlab.spec import limits
from graftlab.spec.model.link_settings import Trace
from graftlab.spec.parse import fields
from graftlab.spec.parse.files.encoding import read_text
from graftlab.spec.parse.files.lookup import find_file
from graftlab.spec.parse.section import Section, key
from graftlab.spec.problems import quote
from graftlab.spec.units import MAX_TIME_NS

_FORMAT = "each line is a time in whole milliseconds, at which 1,500 bytes may be sent"
_LATEST_MS = MAX_TIME_NS // 10**6


class TraceShape(Section):
    """A trace in Mahimahi's format, given as the path of a file or as text."""

    noun = "trace"
    short_form = "file", {"type": "string"}

    file: fields.Name | None = key("A path, relative to the file that declares the link.")
    text: fields.Verbatim | None = key("The times themselves, with spaces between them.")


def read_trace(shape: TraceShape) -> Trace | None:
    """Returns None if the shape has a fault that is already logged."""
    if len(shape.lines) != 1:
        raise SpecError.at(shape.where, "trace needs a file's path, or else {text: ...}")
    if shape.file is not None:
        path = find_file(shape.file, "trace")
        return parse_trace(read_text(path), Location(str(path)))
    if shape.text is not None:
        return parse_trace("\n".join(shape.text.split()), shape.text.where)
    return None


@lru_cache(maxsize=8)  # many links may share a trace, and each point of a sweep reads it again
def parse_trace(text: str, source: Location) -> Trace:
    """Faults are placed at `source`, and at the text's own line if that has none."""
    times, last = array("I"), 0
    for number, line in enumerate(text.split("\n"), 1):
        if not (word := line.partition("#")[0].strip()):
            continue
        if not (word.isascii() and word.isdigit()):
            fault = f"{quote(word)} is not a time of a trace; {_FORMAT}"
        elif len(word) > 20 or int(word) > _LATEST_MS:
            fault = f"{quote(word)} ms is over a week; count the times from the trace's start"
        elif int(word) < last:
            fault = f"{int(word)} ms comes after {last} ms; put the times in rising order"
        elif len(times) == limits.TRACE_LINES.most:
            fault = limits.TRACE_LINES.refusal
        else:
            times.append(last := int(word))
            continue
        raise SpecError.at(Location(source.file, source.line or number), fault)
    if not last:
        found = "ends at 0 ms, so it cannot repeat" if times else "is empty"
        raise SpecError.at(source, f"this trace {found}; {_FORMAT}")
    return Trace(times.tobytes())
