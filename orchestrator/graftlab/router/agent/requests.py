"""Carries out the requests of the JSON interface. See docs/reference/router-interfaces.md."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from graftlab.errors import HostError, SpecError
from graftlab.router.agent.router import Router
from graftlab.router.agent.service import Row
from graftlab.router.config import grammars
from graftlab.router.config.hints import either, suggestion
from graftlab.router.config.values import StatementError
from graftlab.router.forwarding.table import FibEntry


class RequestError(Exception):
    """The request is malformed, or names something that does not exist."""


def all_topics() -> dict[str, str]:
    """Returns each topic of `show`, with its help."""
    return _topics([*grammars.CORE, *grammars.FEATURE_SERVICES])


def _topics(services: Sequence[str]) -> dict[str, str]:
    topics = dict(item for each in grammars.grammars(services) for item in each.topics.items())
    return topics | {topic: text for topic, (_, text) in _ROUTER_TOPICS.items()}


def handle(router: Router, request: Any, now: float) -> dict[str, object]:
    try:
        return {"ok": True, **_answer(router, request, now)}
    except SpecError as error:
        problems = [{"line": p.where.line, "message": p.message} for p in error.problems]
        return {"ok": False, "error": error.problems[0].message, "problems": problems}
    except (RequestError, StatementError, HostError) as error:
        return {"ok": False, "error": str(error)}


def _answer(router: Router, request: Any, now: float) -> dict[str, object]:
    match request:
        case {"request": "configure", "lines": list(lines)} if _is_text(lines):
            missing = router.edit(lines, now, replace=request.get("replace") is True)
            return {"incomplete": [each.message for each in missing]}
        case {"request": "show", "topic": str(topic)}:
            return {"rows": _show(router, topic)}
        case {"request": "complete", "words": list(words)} if _is_text(words):
            keywords, values = grammars.choices(words)
            return {"choices": _choices(router, words, keywords), "values": values}
        case {"request": "topics"}:
            return {"topics": all_topics()}
    raise RequestError(
        'expected an object whose "request" is configure (with "lines", a list of statements), '
        'show (with "topic"), complete (with "words", a list), topics or subscribe'
    )


def _is_text(items: list[object]) -> bool:
    return all(isinstance(each, str) and "\n" not in each for each in items)


def _show(router: Router, topic: str) -> list[Row]:
    # Look at the running services first, to avoid loading the other features.
    if topic not in _topics([*grammars.CORE, *router.services]) and topic not in all_topics():
        fix = suggestion(topic, list(all_topics())) or f"use {either(list(all_topics()))}"
        raise RequestError(f'there is no topic "{topic}"; {fix}')
    own = _ROUTER_TOPICS[topic][0](router) if topic in _ROUTER_TOPICS else ()
    return [*own, *(row for service in router.services.values() for row in service.show(topic))]


def _choices(router: Router, words: Sequence[str], keywords: list[str]) -> list[str]:
    """Returns the keywords, and the values that the configuration already has at that place."""
    choices = list(keywords)
    typed = [word.lower() for word in words]
    for statement in router.running.statements:
        *before, following = statement.text.split()[: len(words) + 1]
        if [word.lower() for word in before] == typed and following.lower() not in keywords:
            choices.append(following)
    return list(dict.fromkeys(choices))


def _outputs(entry: FibEntry) -> Iterator[Row]:
    for branch in entry.branches:
        hop = {"interface": branch.interface, "next_hop": branch.next_hop}
        yield {"action": "forward", "out_labels": branch.labels, **hop}
    if entry.lookup or not entry.branches:
        action = "lookup" if entry.lookup else "drop"
        yield {"action": action, "out_labels": (), "interface": None, "next_hop": None}


def _labels(router: Router) -> Iterator[Row]:
    for label, entry in sorted(router.table.labels.items()):
        yield from ({"label": label, **output} for output in _outputs(entry))


def _fecs(router: Router) -> Iterator[Row]:
    table = router.table
    marks = ((f"mark {mark}", entry) for mark, entry in table.marks.items())
    for fec, entry in (*marks, *table.routes.items()):
        yield from ({"fec": fec, **output} for output in _outputs(entry))


def _counters(router: Router) -> Iterator[Row]:
    for name, count in router.forwarder.counters().items():
        yield {"of": "engine", "counter": name, "count": count}
    for service, status in ((name, each.status()) for name, each in router.services.items()):
        for direction, counts in (("sent", status.sent), ("received", status.received)):
            for name, count in counts.items():
                yield {"of": service, "counter": f"{name} {direction}", "count": count}
        for name, count in {"malformed": status.malformed, **status.drops}.items():
            yield {"of": service, "counter": name, "count": count}


def _interfaces(router: Router) -> Iterator[Row]:
    for each in router.setup.interfaces:
        carrier, addresses = router.context.carrier[each.index], (*each.addresses, *each.addresses6)
        yield {"name": each.name, "carrier": carrier, "mtu": each.mtu, "addresses": addresses}


def _running_config(router: Router) -> Iterator[Row]:
    return ({"line": each.text} for each in router.running.statements)


# The topics that no service owns, each with its rows and its help.
_ROUTER_TOPICS: dict[str, tuple[Callable[[Router], Iterator[Row]], str]] = {
    "labels": (_labels, "what each incoming label does"),
    "fecs": (_fecs, "the marks and prefixes whose packets are labelled"),
    "counters": (_counters, "packets by what the label engine did, and messages by type"),
    "interfaces": (_interfaces, "each interface, with its addresses and carrier"),
    "running-config": (_running_config, "the statements in force"),
}
