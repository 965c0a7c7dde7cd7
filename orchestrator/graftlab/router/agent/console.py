"""What the JSON interface's requests do to a router. docs/reference/router-interfaces.md describes
them.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from graftlab.errors import HostError, SpecError
from graftlab.router.agent.router import Router
from graftlab.router.agent.service import Row
from graftlab.router.config import grammars
from graftlab.router.config.values import StatementError
from graftlab.router.config.wording import either, suggestion
from graftlab.router.forwarding.table import Entry

_OWN_TOPICS = {
    "labels": "what each incoming label does",
    "fecs": "the marks and prefixes whose packets are labelled",
    "counters": "packets by what the label engine did, and messages by type",
    "interfaces": "each interface, with its addresses and carrier",
    "running-config": "the statements in force",
}


class RequestError(Exception):
    """The request is at fault."""


def all_topics() -> dict[str, str]:
    """Each topic of `show`, with its help."""
    return _topics([*grammars.CORE, *grammars.FEATURE_SERVICES])


def _topics(services: Sequence[str]) -> dict[str, str]:
    listed = grammars.grammars(services)
    return {topic: text for each in listed for topic, text in each.topics.items()} | _OWN_TOPICS


def carry_out(station: Router, request: Any, now: float) -> dict[str, object]:
    try:
        return {"ok": True, **_answer(station, request, now)}
    except SpecError as error:
        problems = [{"line": p.where.line, "message": p.message} for p in error.problems]
        return {"ok": False, "error": error.problems[0].message, "problems": problems}
    except (RequestError, StatementError, HostError) as error:
        return {"ok": False, "error": str(error)}


def _answer(station: Router, request: Any, now: float) -> dict[str, object]:
    match request:
        case {"request": "configure", "lines": list(lines)} if _is_text(lines):
            gaps = station.edit(lines, now, afresh=request.get("replace") is True)
            return {"incomplete": [each.message for each in gaps]}
        case {"request": "show", "topic": str(topic)}:
            return {"rows": _show(station, topic)}
        case {"request": "complete", "words": list(words)} if _is_text(words):
            keywords, values = grammars.choices(words)
            return {"choices": _choices(station, words, keywords), "values": values}
        case {"request": "topics"}:
            return {"topics": all_topics()}
    raise RequestError(
        'expected an object whose "request" is configure (with "lines", a list of statements), '
        'show (with "topic"), complete (with "words", a list), topics or subscribe'
    )


def _is_text(items: list[object]) -> bool:
    return all(isinstance(each, str) and "\n" not in each for each in items)


def _show(station: Router, topic: str) -> list[Row]:
    # Looking at the running services first spares loading the other features.
    if topic not in _topics([*grammars.CORE, *station.services]) and topic not in all_topics():
        fix = suggestion(topic, list(all_topics())) or f"use {either(list(all_topics()))}"
        raise RequestError(f'there is no topic "{topic}"; {fix}')
    own = _OWN[topic](station) if topic in _OWN else ()
    return [*own, *(row for service in station.services.values() for row in service.show(topic))]


def _choices(station: Router, words: Sequence[str], keywords: list[str]) -> list[str]:
    """The keywords, and the values that the configuration already has at that place."""
    choices = list(keywords)
    typed = [word.lower() for word in words]
    for statement in station.running.statements:
        *before, following = statement.text.split()[: len(words) + 1]
        if [word.lower() for word in before] == typed and following.lower() not in keywords:
            choices.append(following)
    return list(dict.fromkeys(choices))


def _outputs(entry: Entry) -> Iterator[Row]:
    for branch in entry.branches:
        yield {
            "action": "forward",
            "out_labels": branch.labels,
            "interface": branch.interface,
            "next_hop": branch.next_hop,
        }
    if entry.lookup or not entry.branches:
        action = "lookup" if entry.lookup else "drop"
        yield {"action": action, "out_labels": (), "interface": None, "next_hop": None}


def _labels(station: Router) -> Iterator[Row]:
    for label, entry in sorted(station.table.labels.items()):
        yield from ({"label": label, **output} for output in _outputs(entry))


def _fecs(station: Router) -> Iterator[Row]:
    table = station.table
    marks = ((f"mark {mark}", entry) for mark, entry in table.marks.items())
    for fec, entry in (*marks, *table.routes.items()):
        yield from ({"fec": fec, **output} for output in _outputs(entry))


def _counters(station: Router) -> Iterator[Row]:
    for name, count in station.forwarder.counters().items():
        yield {"of": "engine", "counter": name, "count": count}
    for service, status in ((name, each.status()) for name, each in station.services.items()):
        for way, counts in (("sent", status.sent), ("received", status.received)):
            for name, count in counts.items():
                yield {"of": service, "counter": f"{name} {way}", "count": count}
        for name, count in {"malformed": status.malformed, **status.drops}.items():
            yield {"of": service, "counter": name, "count": count}


def _interfaces(station: Router) -> Iterator[Row]:
    for each in station.setup.interfaces:
        yield {
            "name": each.name,
            "carrier": station.context.carrier[each.index],
            "mtu": each.mtu,
            "addresses": (*each.addresses, *each.addresses6),
        }


def _running_config(station: Router) -> Iterator[Row]:
    return ({"line": each.text} for each in station.running.statements)


_OWN: dict[str, Callable[[Router], Iterator[Row]]] = {
    "labels": _labels,
    "fecs": _fecs,
    "counters": _counters,
    "interfaces": _interfaces,
    "running-config": _running_config,
}
