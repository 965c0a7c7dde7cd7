"""Turns YAML or JSON text into parser events, explaining any syntax error."""

import json
import re
from collections.abc import Callable, Iterator

import yaml

from graftlab.errors import Location, SpecError
from graftlab.spec import limits
from graftlab.spec.parse.files.encoding import NOT_UTF8, UNREADABLE
from graftlab.spec.problems import quote

Locate = Callable[[int], Location]
Events = Iterator[tuple[yaml.Event, int]]  # each with its line

# Only the parser is used: libyaml's composer recurses, and its constructor retypes scalars.
_LOADER = yaml.CSafeLoader if yaml.__with_libyaml__ else yaml.SafeLoader

_CONTROL = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")
_BLANK_BEFORE_COMMENT_OR_END = re.compile(r"^[ \t\u3000]++(?=#|$)", re.MULTILINE)
_WIDE_INDENT = re.compile("^ *+\u3000", re.MULTILINE)
_JSON_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"|[^\s,:\[\]{}"]+|[\[\]{}\n]')

_ADVICE = {
    "mapping values are not allowed": "check the indentation, and quote text that holds ': '",
    "could not find expected ':'": "write 'key: value', with a space after the colon",
    "expected ',' or": "look for a missing comma or closing bracket",
    "cannot start any token": "put quotes around text that starts with @, ` or %",
    "end of stream": "look for a quote that is never closed",
    "escape": "use single quotes around text with a backslash",
    "expected key": "line this up with the keys around it",
    "expected '-'": "line this up with the items around it",
}


def events(text: str, locate: Locate) -> Events:
    return _json_events(text) if _is_json(text) else _yaml_events(text, locate)


def _is_json(text: str) -> bool:
    # A file with more values than any spec may have is refused sooner by the lazy YAML parser.
    if not text.lstrip().startswith("{") or text.count(",") > limits.VALUES.most:
        return False
    try:
        json.loads(text, parse_int=str)
    except (ValueError, RecursionError):
        return False
    return True


def _json_events(text: str) -> Events:
    """Parses JSON here, as libyaml refuses escaped emoji, long keys and a colon on a new line."""
    line = 1
    for match in _JSON_TOKEN.finditer(text):
        token = match[0]
        if token == "\n":
            line += 1
        elif token == "{":
            yield yaml.MappingStartEvent(None, None, True), line
        elif token == "[":
            yield yaml.SequenceStartEvent(None, None, True), line
        elif token in "]}":
            yield yaml.CollectionEndEvent(), line
        else:
            value, style = (json.loads(token), '"') if token[0] == '"' else (token, None)
            yield yaml.ScalarEvent(None, None, (True, True), value, style=style), line


def _yaml_events(text: str, locate: Locate) -> Events:
    # YAML takes a tab for indentation even where nothing follows that it could indent.
    text = _BLANK_BEFORE_COMMENT_OR_END.sub(lambda blank: " " * len(blank[0]), text)
    if found := _CONTROL.search(text) or _WIDE_INDENT.search(text):
        character = found[0][-1]
        raise SpecError.at(
            locate(text.count("\n", 0, found.start()) + 1),
            "this line is indented with a full-width space; indent with ordinary spaces"
            if character == "\u3000"
            else f"the invisible character {quote(character)} is not allowed; delete it",
        )
    line = 1
    try:
        for event in yaml.parse(text, _LOADER):
            line = _line(event.start_mark)
            yield event, line
    except UnicodeDecodeError:
        raise SpecError.at(locate(line), "a YAML tag here has a bad % escape; remove it") from None
    except yaml.MarkedYAMLError as error:
        line, message = _explain(error, text.rstrip("\n").split("\n"))
        raise SpecError.at(locate(line), message) from None


def _explain(error: yaml.MarkedYAMLError, lines: list[str]) -> tuple[int, str]:
    noticed = min(_line(error.problem_mark), len(lines))
    began = min(_line(error.context_mark or error.problem_mark), noticed)
    problem = error.problem or "unreadable"
    code = lines[noticed - 1].partition("#")[0]
    if "nesting depth" in problem:  # newer versions of libyaml may get there before we do
        return noticed, limits.NESTING.refusal
    if UNREADABLE.search(code):
        return noticed, NOT_UTF8
    if code.startswith("```"):
        return noticed, "this is a Markdown fence; keep only what is between the two fences"
    for number in range(max(1, noticed - 2), noticed + 1):
        if lines[number - 1].lstrip().startswith(("//", "/*")):
            return number, "this is not a comment in YAML or JSON; start it with #, or remove it"
    if re.match(r"[ -]*\t", code) and "flow" not in (error.context or ""):
        return noticed, "this line is indented with a tab, which YAML forbids; indent with spaces"
    advice = next((fix for cause, fix in _ADVICE.items() if cause in problem), "check the syntax")
    if "simple key" in (error.context or ""):
        noticed = began
    since = f" in what starts on line {began}" if began < noticed else ""
    return noticed, f"not valid YAML: {problem}{since}; {advice}"


def _line(mark: object) -> int:
    """Returns a mark's line, counted from 1. libyaml and PyYAML each have their own mark class."""
    return int(getattr(mark, "line", 0)) + 1
