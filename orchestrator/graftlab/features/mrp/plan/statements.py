"""Writes MRP-MC's settings in the configuration language."""

from collections.abc import Iterator

from graftlab.features.mrp.protocol.fecs import Channel
from graftlab.features.mrp.protocol.settings import MrpSettings, Plane
from graftlab.plan.model import Adjacency


def on_plane(number: int, words: str) -> str:
    return f"mpls mrp plane {number} {words}"


def member(plane: int, channel: Channel, last: Adjacency) -> str:
    host = last.next_hop
    return on_plane(plane, f"member {host} source {channel.source} group {channel.group}")


def of_settings(settings: MrpSettings) -> Iterator[str]:
    """Yields the statements for all the settings but the members."""
    for number, plane in settings.planes.items():
        yield from (on_plane(number, words) for words in _of_plane(plane))
    for order, (kind, number) in enumerate(settings.classes, start=1):
        yield from (f"mpls mrp class {order} {each}" for each in (f"plane {number}", *kind.words()))
    for (source, group), interface in settings.channels.items():
        yield f"mpls mrp channel {source} {group} interface {interface}"


def _of_plane(plane: Plane) -> Iterator[str]:
    yield f"metric {plane.metric}"
    yield f"domain {plane.domain}" if plane.domain else f"trigger {plane.trigger}"
    yield from (f"carries {each}" for each in plane.carries)
    if plane.labels:
        first, last = plane.labels[0], plane.labels[-1]
        yield f"stacked-label {first}" if plane.stacked else f"label-range {first} {last}"
    if plane.fallback:
        yield f"fallback {plane.fallback}"
    if not plane.up:
        yield "shutdown"
    yield from (f"neighbour {address} cost {cost}" for address, cost in plane.links.items())
