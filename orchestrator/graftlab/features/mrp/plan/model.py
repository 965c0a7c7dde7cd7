"""What planning MRP-MC leaves for its later steps, and for the lab."""

from collections.abc import Mapping

from graftlab.features.mrp.protocol.fecs import Channel, MrpFec
from graftlab.features.mrp.protocol.settings import IngressRule
from graftlab.frozen import frozen
from graftlab.plan.commands import filtered_ports
from graftlab.plan.model import InterfacePlan, Stream

Edit = Mapping[str, tuple[str, ...]]  # statements, by router, in the order to send them


@frozen
class IngressStream:
    """A stream that reaches an ingress. Its tree is planned once all streams have their ports."""

    stream: int
    port: InterfacePlan  # the ingress router's
    parent: int | None  # the copy that arrives there
    receivers: tuple[str, ...]  # those that do not hear the sender itself


@frozen
class MrpPlan:
    numbers: Mapping[str, int]  # of the planes
    routers: tuple[str, ...]
    edits: tuple[Edit, ...]  # one for each of the case's events
    rules: Mapping[int, IngressRule]  # by stream: the rule that matches it at its ingress


def channel_of(stream: Stream) -> Channel:
    return Channel(stream.on_wire(stream.source), stream.on_wire(stream.destination))


def packets_of(stream: Stream) -> MrpFec:
    flow = stream.flow
    return MrpFec(None, None, flow.protocol.number, *filtered_ports(stream), flow.dscp)
