"""The rows of MRP-MC's `show` topics."""

from collections.abc import Callable, Iterator
from ipaddress import IPv4Address

from graftlab.features.mrp.protocol.speaker import Speaker
from graftlab.router.agent.service import Row


def _planes(speaker: Speaker) -> Iterator[Row]:
    for number, plane in sorted(speaker.settings.planes.items()):
        served = [n for n, view in speaker.views.items() if plane in view.nest]
        yield {
            "plane": number,
            "up": plane.up,
            "metric": plane.metric.value,
            "trigger": None if plane.domain else plane.trigger.value,
            "labels": "stack" if plane.stacked else "range",
            "first_label": plane.labels[0] if plane.labels else None,
            "last_label": plane.labels[-1] if plane.labels else None,
            "fallback": plane.fallback,
            "carries": served if plane.domain else [],
            "trees": sum(name.plane in served for name in speaker.trees),
        }


def _routes(speaker: Speaker) -> Iterator[Row]:
    for (plane, source), route in speaker.routes.items():
        for segment in route.segments:
            yield {
                "plane": plane,
                "source": source,
                "upstream": route.upstream,
                "within": segment.plane,
                "cost": segment.cost,
                "path": list(map(IPv4Address, segment.path)),
            }


def _mappings(speaker: Speaker) -> Iterator[Row]:
    for (plane, source), kinds in speaker.fecs.items():
        yield from ({"plane": plane, "source": source, "fec": str(each)} for each in kinds)


def _trees(speaker: Speaker) -> Iterator[Row]:
    carriers = {choice.active_tree for choice in speaker.ingress.choices.values()}
    for name, tree in speaker.trees.items():
        yield {
            "plane": name.plane,
            **name.channel._asdict(),
            "fec": str(name.fec),
            "upstream": tree.upstream,
            "in_labels": tree.labels,
            "routers": sorted(tree.children),
            "hosts": tree.members,
            "members": tree.member_count,
            "carrying": None if tree.upstream else name in carriers,
        }


TOPICS: dict[str, Callable[[Speaker], Iterator[Row]]] = {
    "planes": _planes,
    "plane-routes": _routes,
    "plane-mappings": _mappings,
    "plane-trees": _trees,
}
