"""The keys `nims` and `hello`, and the events that stop and start the NIMS."""

from typing import Annotated, Any

from graftlab.spec import units
from graftlab.spec.model import Action
from graftlab.spec.model.nims import NimsDown, NimsSettings, NimsUp
from graftlab.spec.parse import fields
from graftlab.spec.parse.files.document import Text, keyword
from graftlab.spec.parse.keys.groups import KeyGroup, Level, Scope, check_one_verb, verbs
from graftlab.spec.parse.section import Section, key
from graftlab.spec.problems import quote

NO_HELLO = 0
_LEAST_HELLO_NS, _MOST_HELLO_NS = 10**7, 60 * 10**9


def _hello(text: Text) -> int:
    if keyword(text) == "none":
        return NO_HELLO
    if keyword(text) in ("off", "false", "0"):
        raise ValueError(f"{quote(text)} is not a time; write none for no Hellos")
    if not _LEAST_HELLO_NS <= (time := units.parse_time(text)) <= _MOST_HELLO_NS:
        raise ValueError(f"{quote(text)} is out of range; use 10ms to 60s, or none")
    return time


_Hello = Annotated[int, fields.scalar(_hello, {"type": "string", "examples": ["50ms", "none"]})]


class NimsKeys(Section):
    nims: fields.Switch | None = key("false starts no NIMS, so your own controller can run.")
    hello: _Hello | None = key("RSVP's Hello interval, or none. Default: 50ms where it is needed.")


class NimsEventKeys(Section):
    nims_down: fields.Switch | None = key("Set to true, it kills the NIMS.")
    nims_up: fields.Switch | None = key("Set to true, it starts a new NIMS.")


def _build(shape: NimsKeys, _: Scope) -> NimsSettings:
    return NimsSettings(shape.nims is not False, shape.hello)


def _write(supervision: NimsSettings) -> dict[str, Any]:
    keys: dict[str, Any] = {"nims": supervision.nims}
    if (hello_ns := supervision.hello_ns) is not None:
        keys["hello"] = units.exact_time(hello_ns) if hello_ns else "none"
    return keys


def _events(shape: NimsEventKeys, scope: Scope) -> tuple[Action, ...]:
    given = [kind for kind in (NimsDown, NimsUp) if shape.has(kind.verb)]
    check_one_verb([kind.verb for kind in given], shape, scope.problems)
    for verb in (kind.verb for kind in given):
        if getattr(shape, verb) is False:
            scope.error(shape.lines[verb], f"{verb}: false does nothing; write true")
    return tuple(kind() for kind in given)


KEY_GROUPS = (
    KeyGroup(Level.CASE, NimsKeys, "supervision", _build, _write),
    verbs(NimsEventKeys, _events),
)
