"""The stored record of a nightly run, and its summaries in JUnit XML and Markdown."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import field
from typing import Literal
from xml.etree import ElementTree

from graftlab.frozen import frozen
from graftlab.results.clocks import clock_names
from graftlab.results.compare import EXACT, RowComparison
from graftlab.results.text_table import Line, TextTable
from graftlab.results.typeset import markdown, markdown_text

State = Literal["same", "inconclusive", "no reference", "stored", "changed", "failed", "error"]


@frozen
class TrendPoint:
    """The figures of one row that the trend page plots."""

    row: str
    loss_pct: float | None
    delay_mean_ms: float | None
    throughput_mbps: float | None
    fidelity: str
    clock: str = "real"
    metrics: dict[str, float] = field(default_factory=dict)  # the means of users' programs


@frozen
class ExperimentOutcome:
    """The outcome of one experiment in a nightly run."""

    name: str
    state: State
    status: int  # as the exit status of a command
    seconds: float
    problems: tuple[str, ...] = ()  # the expectations missed, or why it could not run
    findings: tuple[RowComparison, ...] = ()
    caveats: tuple[str, ...] = ()
    readings: tuple[TrendPoint, ...] = ()

    @property
    def clock(self) -> str:
        """Is "real", "virtual" or "real and virtual", or empty if nothing was measured."""
        return clock_names(each.clock for each in self.readings)

    def details(self) -> Iterator[str]:
        yield from self.problems
        for finding in self.findings:
            if finding.verdict != "same":
                yield from finding.lines()
        # A virtual row that was not held to equality is watched less closely than one would think.
        same = (each.method for each in self.findings if each.verdict == "same")
        for method, rows in Counter(same).items():
            if "virtual" in method and method != EXACT:
                yield f"rows that were the same within their noise: {rows} ({method})"
        if self.state == "changed":
            yield from self.caveats


@frozen
class Night:
    started: str
    version: str
    outcomes: tuple[ExperimentOutcome, ...]
    interrupted: bool = False

    @property
    def status(self) -> int:
        return 130 if self.interrupted else max((each.status for each in self.outcomes), default=0)


def overview(night: Night) -> TextTable:
    verdicts = ("same", "inconclusive", "changed")
    lines = []
    for each in night.outcomes:
        counts = (str(sum(row.verdict == verdict for row in each.findings)) for verdict in verdicts)
        cells = (each.name, each.clock, each.state, *counts, f"{each.seconds:.0f}")
        lines.append(Line(cells, "flagged" if each.status else "plain"))
    texts = ("experiment", "clock", "outcome")
    header = (*texts, *(f"rows {verdict}" for verdict in verdicts), "seconds")
    numeric = tuple(heading not in texts for heading in header)
    return TextTable("Experiments", header, numeric, tuple(lines))


def summary(night: Night) -> str:
    verdict = "interrupted" if night.interrupted else "FAILED" if night.status else "passed"
    parts = [markdown(f"Nightly run of {night.started}: {verdict}", [overview(night)], ())]
    for each in night.outcomes:
        if details := [f"- {markdown_text(line)}\n" for line in each.details()]:
            parts.append(f"## {markdown_text(each.name)}\n\n" + "".join(details))
    return "\n".join(parts)


def junit(night: Night) -> str:
    """Writes a test suite for each experiment, with a test for its run and each compared row."""
    root = ElementTree.Element("testsuites", name="graftlab nightly")
    for each in night.outcomes:
        suite = ElementTree.SubElement(root, "testsuite", name=_legal(each.name))
        suite.attrib |= {"timestamp": night.started[:19], "time": f"{each.seconds:.3f}"}
        if each.clock:
            properties = ElementTree.SubElement(suite, "properties")
            ElementTree.SubElement(properties, "property", name="clock", value=each.clock)
        trouble = "error" if each.state == "error" else "failure"
        _case(suite, "run", trouble if each.problems else None, each.problems, each.seconds)
        if each.state == "no reference":
            _case(suite, "compare", "skipped", ("there is no reference to compare with",))
        for finding in each.findings:
            kind = {"changed": "failure", "inconclusive": "skipped"}.get(finding.verdict)
            case = _case(suite, f"compare {finding.row}", kind, finding.reasons)
            if finding.method:
                ElementTree.SubElement(case, "system-out").text = finding.method
    counted = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}
    for element in (root, *root):
        element.attrib |= {key: str(len([*element.iter(tag)])) for key, tag in counted.items()}
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + ElementTree.tostring(root, "unicode") + "\n"


def _case(
    suite: ElementTree.Element,
    name: str,
    kind: str | None,
    why: tuple[str, ...],
    seconds: float = 0,
) -> ElementTree.Element:
    case = ElementTree.SubElement(suite, "testcase", classname=suite.attrib["name"])
    case.attrib |= {"name": _legal(name), "time": f"{seconds:.3f}"}
    if kind:
        detail = ElementTree.SubElement(case, kind, message=_legal(why[0]))
        detail.text = "\n".join(map(_legal, why))
    return case


def _legal(text: str) -> str:
    """Replaces control characters with spaces, as XML cannot hold most of them."""
    return "".join(character if character.isprintable() else " " for character in text)
