"""Classes of service: the link key `scheduler`, which gives each traffic class its own queue."""

from typing import Annotated, Any

from graftlab.spec import units
from graftlab.spec.model.classes import CLASSES, Discipline, Scheduler
from graftlab.spec.parse import fields
from graftlab.spec.parse.files.document import Text
from graftlab.spec.parse.keys.groups import KeyGroup, Level, Scope
from graftlab.spec.parse.section import Section, key
from graftlab.spec.parse.value_types import Json

_MOST_WEIGHT = 10_000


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


_KINDS = [each.value for each in Discipline]
_WEIGHTS: Json = {
    "type": "object",
    "propertyNames": {"pattern": "^[0-7]$"},
    "additionalProperties": {"type": "integer", "minimum": 1, "maximum": _MOST_WEIGHT},
}
_Kind = Annotated[Discipline, fields.enum("schedulers", Discipline)]
_Weights = Annotated[tuple[int, ...], fields.custom(_weights, _WEIGHTS)]


class SchedulerShape(Section):
    """A link's scheduler, written as its kind alone or as a mapping."""

    noun = "a scheduler"
    short_form = "kind", {"enum": _KINDS}

    kind: _Kind | None = key("The queueing discipline. Default: weighted, if there are weights.")
    weights: _Weights | None = key("Each class's weight, such as {5: 3}. Default: 1 each.")


class ClassKeys(Section):
    scheduler: SchedulerShape | None = key("How traffic classes share the rate. Default: fifo.")


def _build(link: ClassKeys, scope: Scope) -> Scheduler | None:
    if (shape := link.scheduler) is None:
        return None
    where = link.lines["scheduler"]
    if not shape.lines:
        scope.error(where, f"scheduler is missing a value; write one of {', '.join(_KINDS)}")
    elif shape.has("weights") and shape.kind not in (None, Discipline.WEIGHTED):
        scope.error(where, f'"weights" has no effect with kind {shape.kind}; remove one of the two')
    elif not (link.has("rate") or link.has("trace")) and shape.kind is not Discipline.FIFO:
        scope.error(
            where,
            f"scheduler has no effect on the link at {link.where}, where nothing waits; "
            "give that link a rate, or rate: none to leave it unlimited",
        )
    return Scheduler(shape.kind or Discipline.WEIGHTED, shape.weights or Scheduler.weights)


def _write(scheduler: Scheduler) -> dict[str, Any]:
    return {"scheduler": scheduler.write()}


KEY_GROUPS = (KeyGroup(Level.LINK, ClassKeys, "scheduler", _build, _write),)
