"""The object that `graftlab check --json` prints."""

from collections.abc import Sequence
from typing import Any

from graftlab.errors import Problem
from graftlab.plan import CasePlan, LinkPlan, Network, Plan, Stream
from graftlab.spec.model import Link
from graftlab.spec.model.classes import ONE_FIFO
from graftlab.study.schedule import Study

Json = dict[str, Any]


def _link(link: LinkPlan) -> Json:
    spec = link.spec
    return {
        "ends": spec.ends,
        "name": spec.name,
        "title": link.title,
        "interfaces": [interface.name for interface in link.interfaces],
        **_one_way(spec),
        "mtu": spec.mtu,
        "reverse": _one_way(spec.way(1)),
        "blocked": link.blocked,
    }


def _one_way(spec: Link) -> Json:
    return {
        "rate_bps": spec.rate_bps,
        "delay_s": spec.delay_ns / 1e9,
        "jitter_s": spec.jitter_ns / 1e9,
        "loss_pct": round(100 * spec.loss, 12),
        "trace_mean_bps": spec.trace.mean_bps if spec.trace else None,
        "bursts": vars(spec.bursts) if spec.bursts else None,
        "duplicate_pct": round(100 * spec.duplicate, 12),
        "reorder_pct": round(100 * spec.reorder.chance, 12),
        "reorder_delay_s": spec.reorder.delay_ns / 1e9,
        "queue": spec.queue,
        "aqm": spec.aqm.kind,
        "ecn": spec.ecn,
        "metric": spec.metric,
        "scheduler": (spec.scheduler or ONE_FIFO).kind.value,
        "weights": list((spec.scheduler or ONE_FIFO).weights),
    }


def _stream(network: Network, case: CasePlan, stream: Stream) -> Json:
    paths: list[list[str]] = []
    for copy in stream.copies or ():
        before = [stream.sender] if copy.parent is None else paths[copy.parent]
        paths.append([*before, network.interface(copy.hop.reverse).node])
    ends = [(copy.receiver, path) for copy, path in zip(stream.copies or (), paths, strict=True)]
    path_to = dict(reversed(ends))
    second_to = {name: path for name, path in ends if path is not path_to[name]}
    second_legs = [
        {
            "source": str(leg.on_wire(leg.source)),
            "source_port": leg.source_port,
            "destination": str(leg.on_wire(leg.destination)),
            "paths": {name: second_to.get(name) for name in stream.receivers},
        }
        for leg in stream.legs[1:]
    ]
    return {
        "flow": stream.flow.name,
        "delivery": stream.flow.delivery,
        "sender": stream.sender,
        "source": str(stream.on_wire(stream.source)),
        "source_port": None if stream.flow.programs else stream.source_port,
        "destination": str(stream.on_wire(stream.destination)),
        "port": stream.port,
        "second_leg": next(iter(second_legs), None),
        "tool": stream.flow.tool.value,
        "protocol": stream.flow.protocol.value,
        "background": stream.flow.background,
        "rate_bps": stream.flow.rate_bps or None,
        "size": None if stream.flow.programs else stream.flow.size,
        "packets": stream.packets or None,
        "receivers": [
            {
                "name": name,
                "path": path_to.get(name),
                "predicted_loss_pct": case.predictions[stream.id, name].loss_pct,
                "predicted_delay_ms": case.predictions[stream.id, name].delay_ms,
            }
            for name in stream.receivers
        ],
    }


def _case(plan: Plan, case: CasePlan) -> Json:
    network = plan.network
    return {
        "duration_s": plan.spec.duration_ns / 1e9,
        "predicted_loss_pct": case.prediction.loss_pct,
        "predicted_delay_ms": case.prediction.delay_ms,
        "streams": [_stream(network, case, stream) for stream in case.streams],
        "loads": [
            {
                "link": network.links[hop.link].title,
                "from": network.interface(hop).node,
                "to": network.interface(hop.reverse).node,
                "load_bps": load,
            }
            for hop, load in sorted(case.loads_bps.items())
        ],
    }


def describe(network: Network, study: Study | None, warnings: Sequence[Problem]) -> Json:
    return {
        "name": study.spec.name if study else network.spec.name,
        "nodes": [node.facts() for node in network.nodes.values()],
        "links": [_link(link) for link in network.links],
        "cases": [
            {"name": case.spec.name, "point": point, **_case(plan, case)}
            for point, plan in (study.plans if study else ())
            for case in plan.cases
        ],
        **({"search": vars(study.spec.search)} if study and study.spec.search else {}),
        "warnings": list(map(str, warnings)),
    }
