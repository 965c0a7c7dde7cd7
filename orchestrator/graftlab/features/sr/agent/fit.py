"""Checks replication segments against each other, and against the rest of their router."""

from collections.abc import Iterable, Iterator, Mapping
from ipaddress import IPv4Address

from graftlab.errors import Problem
from graftlab.features.sr.agent.language import SegmentConfig
from graftlab.router.agent.service import ServiceContext
from graftlab.router.config.hints import no_interface
from graftlab.router.config.model import RouterConfig
from graftlab.router.config.node_labels import node_labels
from graftlab.router.forwarding.table import MAX_BRANCHES


def find_problems(
    segments: Mapping[int, SegmentConfig], config: RouterConfig, context: ServiceContext
) -> Iterator[Problem]:
    yield from _faulty_entrances(segments, config)
    known = node_labels(config.service_statements)
    others = {label for label, each in known.items() if not context.node.owns(each.address)}
    for number, segment in segments.items():
        where = segment.settings.where
        if context.setup.kernel_mpls:
            cause = f'"{context.setup.name}" forwards by kernel MPLS, which cannot replicate'
            yield Problem(where(), f"{cause}; give it the role graft or router")
        if segment.copies > MAX_BRANCHES:
            cause = f"replication segment {number} makes over {MAX_BRANCHES} copies"
            yield Problem(where(), f"{cause}; move some to a second router")
        for label in (label for label, _ in segment.branches if label not in others):
            fix = f'use one that is, or add "mpls node-label {label} address ADDRESS"'
            yield Problem(where("branch"), f"{label} is not another router's node label; {fix}")
        pinned = (each[:2] for each in segment.pinned)
        for setting, next_hops in (("pinned", pinned), ("deliver", segment.deliveries)):
            for fault in _faulty_next_hops(next_hops, context):
                yield Problem(where(setting), fault)


def _faulty_entrances(
    segments: Mapping[int, SegmentConfig], config: RouterConfig
) -> Iterator[Problem]:
    filters, feeds = {each.name for each in config.filters}, config.feeds()
    users: dict[tuple[str, object], int] = {}
    for number, segment in segments.items():
        for setting, value in (("sid", segment.sid), ("filter", segment.filter)):
            if (
                value is not None
                and (first := users.setdefault((setting, value), number)) != number
            ):
                cause = f"replication segment {first} already has {setting} {value}"
                yield Problem(segment.settings.where(setting), f"{cause}; use another")
        if (name := segment.filter) is not None and name not in filters:
            message = f'there is no filter {name}; first define it with "ip filter {name} ..."'
            yield Problem(segment.settings.where("filter"), message)
        elif name in feeds:
            message = f"filter {name} already feeds tunnel {feeds[name]}; use another"
            yield Problem(segment.settings.where("filter"), message)


def _faulty_next_hops(
    next_hops: Iterable[tuple[str, IPv4Address]], context: ServiceContext
) -> Iterator[str]:
    node = context.node
    for name, address in next_hops:
        if name not in node.interface_names:
            yield no_interface(name, node.interface_names)
        elif not node.neighbour(address, node.interface_indexes[node.interface_names.index(name)]):
            yield f"next hop {address} is not a neighbour; use another node's address on {name}"
