"""The printed table of a search's answers, and the notes under it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from graftlab.results.clocks import clock_names, time_label
from graftlab.results.search import Answer
from graftlab.results.text_table import Line, TextTable


def answer_table(answers: Sequence[Answer]) -> TextTable:
    first, clocks = answers[0], {clock for each in answers for clock in each.clocks}
    header = ("case", *first.point, "best", "fails at", "trials", "outcome", "fidelity")
    lines = []
    for each in answers:
        values = (verdict.value if verdict else "" for verdict in (each.best, each.failed))
        outcome = each.outcome + (", contradicted" if each.contradictions else "")
        cells = (each.case, *each.point.values(), *values, str(len(each.verdicts)), outcome)
        clock = (clock_names(each.clocks),) if len(clocks) > 1 else ()
        is_sound = each.best and not each.contradictions and each.fidelity == "ok"
        lines.append(Line((*cells, each.fidelity, *clock), "plain" if is_sound else "flagged"))
    if len(clocks) > 1:
        header += ("clock",)
    title = f"The greatest {first.search.key} that meets expect"
    return TextTable(
        f"{title} ({time_label(clocks)})" if clocks else title,
        header,
        tuple(heading in ("best", "fails at", "trials") for heading in header),
        tuple(lines),
    )


def search_notes(answers: Sequence[Answer]) -> Iterator[str]:
    """Says what was searched, and then each remark once, with the cases that it holds for."""
    yield f"Searched {answers[0].search}. summary.csv has every trial."
    cases = defaultdict(list)
    for answer in answers:
        for remark in answer.remarks():
            cases[remark].append(answer.title)
    for remark, titles in cases.items():
        yield f"{', '.join(titles)}: {remark}"
