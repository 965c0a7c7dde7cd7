"""The keys that say how LDP runs, and on which routers."""

from typing import Annotated, Any

from graftlab.errors import Location
from graftlab.spec.model.ldp import LdpImplementation, LdpSettings, LdpTunnel
from graftlab.spec.parse import fields
from graftlab.spec.parse.fields import IS_LIST, words
from graftlab.spec.parse.files.document import Text
from graftlab.spec.parse.keys.groups import KeyGroup, Level, Scope
from graftlab.spec.parse.names import is_router
from graftlab.spec.parse.section import Section, key

_MODES = ("distribution", "control", "retention", "egress_label", "transport")
_Distribution = Annotated[str, words("distributions", "unsolicited", "on-demand")]
_Control = Annotated[str, words("controls", "independent", "ordered")]
_Retention = Annotated[str, words("retentions", "liberal", "conservative")]
_EgressLabel = Annotated[str, words("labels", "own", "implicit-null", "explicit-null")]
_Transport = Annotated[str, words("families", "ipv6", "ipv4")]
_Fecs = Annotated[str, words("choices", "all", "used")]
_Implementation = Annotated[LdpImplementation, fields.enum("choices", LdpImplementation)]


class LdpShape(Section):
    """How LDP runs on every router."""

    noun = "ldp"

    distribution: _Distribution | None = key("When labels are advertised. Default: unsolicited.")
    control: _Control | None = key(
        "Whether a router waits for its next hop's label before advertising. Default: independent."
    )
    retention: _Retention | None = key(
        "Whether labels from peers other than the next hop are kept. Default: liberal."
    )
    egress_label: _EgressLabel | None = key("The label that an egress advertises. Default: own.")
    transport: _Transport | None = key("The sessions' family in a lab with IPv6. Default: ipv6.")
    loop_detection: fields.Switch | None = key(
        "true detects loops by hop counts and path vectors. Default: false."
    )
    fecs: _Fecs | None = key(
        "Which routes get labels: all, or those that flows use. Default: chosen by network size."
    )
    tunnels: Annotated[list[fields.Names], IS_LIST] | None = key(
        "RSVP-TE tunnels that carry LDP's LSPs, each [head, tail] or [head, via, tail]."
    )


class LdpKeys(Section):
    ldp: LdpShape | None = key("Runs LDP on the routers, with these settings.")


class LdpNodeKeys(Section):
    ldp: _Implementation | None = key("The LDP implementation it runs, if any. Default: graftlab.")


def _tunnel(references: list[Text], where: Location, scope: Scope) -> LdpTunnel:
    where = references[0].where if references else where
    names = scope.declared.find_as(references, is_router, "a tunnel joins routers")
    if (names or not references) and len(set(names)) < max(2, len(names)):
        message = "a tunnel needs two or more different routers; write tunnels: [[head, tail]]"
        scope.error(where, message)
    return LdpTunnel(tuple(names), where)


def _build(keys: LdpKeys, scope: Scope) -> LdpSettings | None:
    if (shape := keys.ldp) is None:
        return None
    return LdpSettings(
        shape.where,
        tuple((name, value) for name in _MODES if (value := getattr(shape, name))),
        bool(shape.loop_detection),
        shape.fecs,
        tuple(_tunnel(each, shape.where, scope) for each in shape.tunnels or ()),
    )


def _write(ldp: LdpSettings) -> dict[str, Any]:
    tunnels = [list(each.routers) for each in ldp.tunnels]
    others = {"loop_detection": ldp.loop_detection, "fecs": ldp.fecs, "tunnels": tunnels}
    return {"ldp": dict(ldp.modes) | {name: value for name, value in others.items() if value}}


KEY_GROUPS = (
    KeyGroup(Level.CASE, LdpKeys, "ldp", _build, _write),
    KeyGroup(Level.NODE, LdpNodeKeys, "ldp", lambda keys, _: keys.ldp, lambda s: {"ldp": s.value}),
)
