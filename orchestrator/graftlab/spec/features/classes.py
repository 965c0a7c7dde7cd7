"""Classes of service: the link key `scheduler`, which gives each traffic class its own queue."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated, Any

from graftlab.spec import fields, units
from graftlab.spec.document import Text
from graftlab.spec.feature import Feature, Level, Scope
from graftlab.spec.model import Flow, Link
from graftlab.spec.section import Section, key

CLASSES = 8  # a label has three bits for it (RFC 5462)
_MOST_WEIGHT = 10_000


class Discipline(StrEnum):
    FIFO = "fifo"
    PRIORITY = "priority"
    WEIGHTED = "weighted"


@dataclass(frozen=True)
class Scheduler:
    kind: Discipline = Discipline.FIFO
    weights: tuple[int, ...] = (1,) * CLASSES  # by class

    def queue_of(self, traffic_class: int) -> int:
        return 0 if self.kind is Discipline.FIFO else traffic_class

    def describe(self) -> str:
        given = ", ".join(f"{each}: {weight}" for each, weight in _given(self).items())
        return f"{self.kind} ({given})" if given else str(self.kind)


_ONE_FIFO = Scheduler()


def scheduler_of(link: Link) -> Scheduler:
    return link.extras.get(Scheduler) or _ONE_FIFO


def class_of(flow: Flow) -> int:
    """As its labels carry it, and as a link reads it from plain IP."""
    return flow.dscp >> 3


def _weights(value: object) -> tuple[int, ...]:
    if not isinstance(value, dict) or not value:
        raise ValueError("must give classes their weights; write it like {5: 3, 0: 1}")
    weights: dict[int, int] = {}
    for name, weight in value.items():
        try:
            traffic_class = units.parse_integer(name, least=0, most=CLASSES - 1)
        except ValueError as error:
            raise ValueError(f"has a bad class (a flow's is its dscp / 8): {error}") from None
        if traffic_class in weights or not isinstance(weight, Text):
            raise ValueError(f"must give class {traffic_class} one number; write it like {{5: 3}}")
        weights[traffic_class] = units.parse_integer(weight, least=1, most=_MOST_WEIGHT)
    return tuple(weights.get(each, 1) for each in range(CLASSES))


_KINDS = {each.value: each for each in Discipline}
_WEIGHTS: fields.Json = {
    "type": "object",
    "propertyNames": {"pattern": "^[0-7]$"},
    "additionalProperties": {"type": "integer", "minimum": 1, "maximum": _MOST_WEIGHT},
}
_Kind = Annotated[Discipline, fields.choice("schedulers", _KINDS)]
_Weights = Annotated[tuple[int, ...], fields.custom(_weights, _WEIGHTS)]


class SchedulerShape(Section):
    """A scheduler: its kind alone, or a mapping."""

    noun = "a scheduler"
    short_form = "kind", {"enum": list(_KINDS)}

    kind: _Kind | None = key("fifo, priority or weighted. Default: weighted, given weights.")
    weights: _Weights | None = key("Each class's share of the rate, as {5: 3}. Default: 1 each.")


class ClassKeys(Section):
    scheduler: SchedulerShape | None = key("How traffic classes share the rate. Default: fifo.")


def _build(link: ClassKeys, scope: Scope) -> Scheduler | None:
    if (shape := link.scheduler) is None:
        return None
    error, where = scope.report.error, link.places["scheduler"]
    if not shape.places:
        error(where, f"scheduler is missing a value; write one of {', '.join(_KINDS)}")
    elif shape.has("weights") and shape.kind not in (None, Discipline.WEIGHTED):
        error(where, f'"weights" has no effect with kind {shape.kind}; remove one of the two')
    elif not link.has("rate") and shape.kind is not Discipline.FIFO:
        error(
            where,
            f"scheduler has no effect on the link at {link.where}, where nothing waits; "
            "give that link a rate, or rate: none to leave it unlimited",
        )
    return Scheduler(shape.kind or Discipline.WEIGHTED, shape.weights or _ONE_FIFO.weights)


def _given(scheduler: Scheduler) -> dict[str, int]:
    return {str(each): weight for each, weight in enumerate(scheduler.weights) if weight != 1}


def _write(scheduler: Scheduler) -> dict[str, Any]:
    weights = _given(scheduler)
    return {"scheduler": {"weights": weights} if weights else scheduler.kind.value}


FEATURES = (Feature(Level.LINK, ClassKeys, Scheduler, _build, _write),)
