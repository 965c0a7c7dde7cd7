"""How MRP-MC's keys are written."""

from ipaddress import IPv4Network
from typing import Annotated

from pydantic import BeforeValidator, GetPydanticSchema

from graftlab.features.mrp.spec.model import METRICS, RANGE, STACK, TRIGGERS
from graftlab.spec.parse import fields
from graftlab.spec.parse.fields import IS_LIST, IS_MAPPING
from graftlab.spec.parse.files.document import Text
from graftlab.spec.parse.section import Section, key
from graftlab.spec.problems import quote


def _prefix(text: Text) -> IPv4Network:
    try:
        return IPv4Network(str(text))
    except ValueError:
        raise ValueError(
            f"{quote(text)} is not an IPv4 address or prefix; write it like 239.1.1.0/24"
        ) from None


_Prefix = Annotated[IPv4Network, fields.scalar(_prefix, {"type": "string"})]
_Metric = Annotated[str, fields.words("metrics", *METRICS)]
_Trigger = Annotated[str, fields.words("triggers", *TRIGGERS)]
_ONE_OR_MORE = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
_OR_ONE_ITEM = GetPydanticSchema(
    get_pydantic_json_schema=lambda core, handler: {
        "anyOf": [(many := handler(core))["items"], many]
    }
)


class MatchShape(Section):
    """The packets that have all of these. With no key, every packet."""

    noun = "a match"

    from_: fields.Names | None = key("The sending hosts.", alias="from")
    address: _Prefix | None = key("The group, or a prefix of groups.")
    protocol: fields.TransportName | None = key("udp or tcp.")
    source_port: fields.Port | None = key("The sender's port.")
    port: fields.Port | None = key("The receivers' port.")
    dscp: Annotated[int, fields.integer(0, 63)] | None = key("The packets' DSCP.")


class _AnyPlaneShape(Section):
    metric: _Metric | None = key("Least delay, widest path or fewest hops. Default: hops.")
    links: Annotated[list[fields.Names], IS_LIST] | None = key(
        "The only links that it uses: each a name, [a, b], or a path [a, b, c]. Default: all."
    )
    labels: Annotated[str, fields.words("ways", RANGE, STACK)] | None = key(
        "What tells it apart: a range of labels, or a label stacked on top. Default: range."
    )
    fallback: fields.Name | None = key("Takes its packets while it is down. Default: none does.")


class PlaneShape(_AnyPlaneShape):
    """A routing plane, with its own routes and trees."""

    noun = "a plane"

    match: Annotated[list[MatchShape], _ONE_OR_MORE, _OR_ONE_ITEM] | None = key(
        "One filter or several, for the packets of flows that name no plane."
    )
    trigger: _Trigger | None = key("What builds a tree. Default: request.")


class NestedPlaneShape(_AnyPlaneShape):
    """A routing plane of a nested domain."""

    noun = "a nested domain's plane"

    carries: fields.Names | None = key(
        "The planes outside whose packets it takes. Default: others."
    )


class DomainShape(Section):
    """Routers that look like a single one from outside."""

    noun = "a domain"
    required = ("routers", "planes")

    routers: fields.Names | None = key("Its routers. Some of them may be a domain in turn.")
    planes: Annotated[dict[fields.NameKey, NestedPlaneShape], IS_MAPPING] | None = key(
        "Its own planes, by name."
    )


class PlanesKeys(Section):
    planes: Annotated[dict[fields.NameKey, PlaneShape], IS_MAPPING] | None = key(
        "MRP-MC: the routing planes, by name."
    )
    domains: Annotated[dict[fields.NameKey, DomainShape], IS_MAPPING] | None = key(
        "MRP-MC: the nested domains, by name."
    )


class PlaneKeys(Section):
    plane: fields.Name | None = key("MRP-MC: its plane. Default: the ingress picks by `match`.")


class PlaneDownKeys(Section):
    plane_down: fields.Names | None = key("MRP-MC: removes planes, with their routes and trees.")


class PlaneUpKeys(Section):
    plane_up: fields.Names | None = key("MRP-MC: brings planes into being.")
