"""The pydantic models of MRP-MC's keys."""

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
    """A filter for the packets that match all of its keys. With no key, it matches every packet."""

    noun = "a match"

    from_: fields.Names | None = key("The sending hosts.", alias="from")
    address: _Prefix | None = key("The group, or a prefix of groups.")
    protocol: fields.TransportName | None = key("The transport protocol.")
    source_port: fields.Port | None = key("The sender's port.")
    port: fields.Port | None = key("The receivers' port.")
    dscp: fields.Dscp | None = key("The packets' DSCP.")


class _AnyPlaneShape(Section):
    metric: _Metric | None = key("What the plane's routes optimise. Default: hops.")
    links: Annotated[list[fields.Names], IS_LIST] | None = key(
        "The links that the plane may use: each a name, [a, b], or a path [a, b, c]. Default: all."
    )
    labels: Annotated[str, fields.words("ways", RANGE, STACK)] | None = key(
        "What identifies the plane: a range of labels, or a label stacked on top. Default: range."
    )
    fallback: fields.Name | None = key("The plane to use while this one is down. Default: none.")


class PlaneShape(_AnyPlaneShape):
    """A routing plane, with its own routes and trees."""

    noun = "a plane"

    match: Annotated[list[MatchShape], _ONE_OR_MORE, _OR_ONE_ITEM] | None = key(
        "One filter or several. The plane takes matching packets of flows that name no plane."
    )
    trigger: _Trigger | None = key("What causes a tree to be built. Default: request.")


class NestedPlaneShape(_AnyPlaneShape):
    """A routing plane of a nested domain."""

    noun = "a nested domain's plane"

    carries: fields.Names | None = key(
        "The outer planes whose packets it carries. Default: those that no other plane names."
    )


class DomainShape(Section):
    """A nested domain: routers that look like a single router from outside."""

    noun = "a domain"
    required = ("routers", "planes")

    routers: fields.Names | None = key("The domain's routers. Some may form a domain inside it.")
    planes: Annotated[dict[fields.NameKey, NestedPlaneShape], IS_MAPPING] | None = key(
        "The domain's own planes, by name."
    )


class PlanesKeys(Section):
    planes: Annotated[dict[fields.NameKey, PlaneShape], IS_MAPPING] | None = key(
        "MRP-MC: the routing planes, by name."
    )
    domains: Annotated[dict[fields.NameKey, DomainShape], IS_MAPPING] | None = key(
        "MRP-MC: the nested domains, by name."
    )


class PlaneKeys(Section):
    plane: fields.Name | None = key("MRP-MC: the flow's plane. Default: chosen by `match`.")


class PlaneDownKeys(Section):
    plane_down: fields.Names | None = key("MRP-MC: removes planes, with their routes and trees.")


class PlaneUpKeys(Section):
    plane_up: fields.Names | None = key("MRP-MC: adds planes that are absent or down.")
