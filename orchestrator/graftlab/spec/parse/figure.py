"""Reads and writes `figure`: what the first figure of the report shows."""

from collections.abc import Sequence
from typing import Any

from graftlab.spec.model import Case, Tool
from graftlab.spec.model.figure import COST_COLUMNS, FIGURE_COLUMNS, MOST_SHOWN, FirstFigure
from graftlab.spec.parse import fields
from graftlab.spec.parse.files.document import Mapping, Text, keyword
from graftlab.spec.parse.keys.groups import without_none
from graftlab.spec.parse.section import Section, key
from graftlab.spec.problems import ProblemLog, hint, quote


class FigureShape(Section):
    """What the report's first figure shows, in place of its own choice."""

    noun = "figure"

    show: fields.Names | None = key("Up to eight columns, such as loss_pct. Default: what differs.")
    against: fields.Name | None = key("The swept key or the column on the horizontal axis.")
    baseline: fields.Name | None = key("A case. Each value is shown as the share saved against it.")


def build_figure(
    shape: FigureShape | None, sweep: object, cases: Sequence[Case], problems: ProblemLog
) -> FirstFigure | None:
    if shape is None or not cases:
        return None
    swept = [str(each.tidy()) for each in sweep] if isinstance(sweep, Mapping) else []
    has_programs = any(flow.tool is Tool.COMMAND for case in cases for flow in case.flows)

    def known(name: Text, choices: Sequence[str], what: str) -> str:
        found = next((each for each in choices if keyword(each) == keyword(name)), None)
        if found is None and not has_programs:  # a program's metric has any name
            fix = hint(name, choices, "names")
            problems.error(name.where, f"{quote(name)} is no {what}; {fix}")
        if found in COST_COLUMNS and not any(case.costs for case in cases):
            problems.error(name.where, f"{found} is a column of costs.csv; add costs: true")
        return found or str(name)

    show = tuple(dict.fromkeys(known(name, FIGURE_COLUMNS, "column") for name in shape.show or ()))
    if shape.show == [] or len(show) > MOST_SHOWN:
        message = f"show has {len(show)} columns; list 1 to {MOST_SHOWN}, or leave it out"
        problems.error(shape.lines["show"], message)
    against = shape.against and str(shape.against)
    # A resolved spec keeps its figure, but not its sweep.
    if shape.against and (swept or not _is_key(shape.against)):
        against = known(shape.against, [*swept, *FIGURE_COLUMNS], "swept key or column")
    names = [case.name for case in cases]
    if shape.baseline and shape.baseline not in names:
        message = (
            f"there is no case {quote(shape.baseline)}; {hint(shape.baseline, names, 'cases')}"
        )
        problems.error(shape.baseline.where, message)
    return FirstFigure(show, against, shape.baseline and str(shape.baseline))


def _is_key(name: str) -> bool:
    return "." in name or keyword(name) in ("testbed", "duration")


def write_figure(figure: FirstFigure) -> dict[str, Any]:
    show = list(figure.show) or None
    return without_none(show=show, against=figure.against, baseline=figure.baseline)
