"""Reads a link's `aqm`. Its keys come from the disciplines' parameters."""

from typing import TYPE_CHECKING, Annotated, Any

from graftlab.spec.model.aqm import DISCIPLINES, Aqm, Parameter
from graftlab.spec.parse import fields
from graftlab.spec.parse.section import Section, key
from graftlab.spec.problems import ProblemLog

_TYPES: dict[str, Any] = {
    "time": fields.Time,
    "count": fields.Count,
    "share": fields.Loss,
    "number": Annotated[float, fields.number(0, 1e6)],
}
_Kind = Annotated[str, fields.words("disciplines", *DISCIPLINES)]


def _declared(parameter: Parameter) -> tuple[Any, Any]:
    defaults = (
        f"{each.write(each.default)} for {kind}"
        for kind, own in DISCIPLINES.items()
        for each in own
        if each.name == parameter.name
    )
    return _TYPES[parameter.kind] | None, key(f"Default: {', '.join(defaults)}.")


if TYPE_CHECKING:
    _Parameters = Section
else:
    _ALL = {each.name: _declared(each) for own in DISCIPLINES.values() for each in own}
    _Parameters = type(
        "_Parameters",
        (Section,),
        {name: declared for name, (_, declared) in _ALL.items()}
        | {"__annotations__": {name: annotation for name, (annotation, _) in _ALL.items()}}
        | {"grouped_keys": frozenset(_ALL)},
    )


class AqmShape(_Parameters):
    """Active queue management, written as its kind alone or as a mapping."""

    noun = "aqm"
    required = ("kind",)
    short_form = "kind", {"enum": list(DISCIPLINES)}
    called = (("kind", "aqm"),)

    kind: _Kind | None = key("The discipline. none drops only when the queue is full.")


def read_aqm(shape: AqmShape, problems: ProblemLog) -> Aqm | None:
    if shape.kind is None:
        return None
    parameters = {each.name: each for each in DISCIPLINES[shape.kind]}
    values = {name: each.default for name, each in parameters.items()}
    for name, where in shape.lines.items():
        if name == "kind" or (value := getattr(shape, name)) is None:
            continue
        if not (each := parameters.get(name)):
            has = f"it has {', '.join(parameters)}" if parameters else "remove it"
            problems.error(where, f'aqm {shape.kind} has no parameter "{name}"; {has}')
        elif each.least <= value <= each.most:
            values[name] = value if isinstance(value, int) else float(value)
        else:
            span = f"{each.write(each.least)} to {each.write(each.most)}"
            problems.error(where, f"{name} is out of range; use {span}")
    if values.get("min", 0) >= values.get("max", 1):
        least, most = values["min"], values["max"]
        problems.error(shape.where, f"min is {least} packets, and max {most}; make max the greater")
    return Aqm(shape.kind, tuple(values.values()))
