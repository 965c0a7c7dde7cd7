"""Writes a valid spec back as plain data."""

from typing import Any

from graftlab.spec.model import (
    Case,
    Experiment,
    Family,
    Flow,
    Link,
    LinkSettings,
    Node,
    Position,
    Testbed,
)
from graftlab.spec.parse.bounds import write_bounds
from graftlab.spec.parse.figure import write_figure
from graftlab.spec.parse.keys.groups import Level, without_none
from graftlab.spec.parse.keys.levels import write_groups
from graftlab.spec.units import exact_rate, exact_time

_USUAL_SETTINGS = ("rate_bps", "delay_ns", "jitter_ns", "loss", "queue")
_RARER_SETTINGS = ("trace", "bursts", "duplicate", "reorder", "aqm", "ecn")


def resolved(spec: Experiment | Testbed) -> dict[str, Any]:
    """Writes the spec with ranges expanded and defaults filled in, needing no other file.

    Saved as JSON or YAML, it loads as the same spec, apart from locations. For a sweep it gives the
    first point; each point has an experiment of its own to resolve. For a search it gives the
    bottom of the range.
    """
    if isinstance(spec, Testbed):
        return _testbed(spec)
    return without_none(
        name=spec.name,
        description=spec.description or None,
        testbed=_testbed(spec.testbed),
        duration=exact_time(spec.duration_ns),
        seed=spec.seed,
        clock=None if spec.clock == "auto" else spec.clock,
        repeat=spec.repeat,
        labels=dict(spec.labels) or None,
        figure=write_figure(spec.figure) if spec.figure else None,
        reference=spec.reference or None,
        tables=[{"title": each.title, "cases": list(each.cases)} for each in spec.tables] or None,
        cases={case.name: _case(case) for case in spec.cases},
    )


def _testbed(testbed: Testbed) -> dict[str, Any]:
    after_ns = testbed.reroute_after_ns
    return without_none(
        name=testbed.name,
        description=testbed.description or None,
        routing=testbed.routing,
        forwarding=testbed.forwarding,
        reroute_after=None if after_ns is None else exact_time(after_ns),
        ecmp=testbed.ecmp or None,
        nodes={node.name: _node(node) for node in testbed.nodes},
        links=[_link(link) for link in testbed.links],
        **write_groups(Level.TESTBED, testbed),
    )


def _node(node: Node) -> dict[str, Any]:
    return without_none(
        role=node.role.value,
        loopback=str(node.loopback) if node.loopback else None,
        forwarding_delay=exact_time(node.forwarding_delay_ns) if node.forwarding_delay_ns else None,
        control_delay=exact_time(node.control_delay_ns) if node.control_delay_ns else None,
        # Blank lines in front only place the text in the file that it came from.
        config={"text": node.config.text.lstrip("\n")} if node.config else None,
        image=node.image,
        run=list(node.run) or None,
        roles=list(node.roles) or None,
        private=list(node.private) or None,
        position=_position(node.position) if node.position else None,
        **write_groups(Level.NODE, node),
    )


def _position(position: Position) -> dict[str, float]:
    x, y = position.x, position.y
    return {"lat": y, "lon": x} if position.on_globe else {"x": x, "y": y}


def _addresses(link: Link) -> list[list[str]] | None:
    families = [each for each in (link.addresses, link.addresses6) if each]
    ends = [[str(each[end] or "none") for each in families] for end in (0, 1)]
    return ends if families else None


def _settings(link: Link) -> LinkSettings:
    """Leaves out the rarer settings where they are off."""
    usual: dict[str, Any] = {name: getattr(link, name) or 0 for name in _USUAL_SETTINGS}
    return LinkSettings(
        **usual, **{n: value for n in _RARER_SETTINGS if (value := getattr(link, n))}
    )


def _link(link: Link) -> dict[str, Any]:
    return without_none(
        ends=list(link.ends),
        name=link.name,
        **_settings(link).write(),
        mtu=link.mtu,
        metric=link.metric,
        subnet=str(link.subnet) if link.subnet else None,
        addresses=_addresses(link),
        reverse=link.reverse.write() or None,
        **write_groups(Level.LINK, link),
    )


def _case(case: Case) -> dict[str, Any]:
    return without_none(
        description=case.description or None,
        flows=[_flow(flow) for flow in case.flows],
        expect=write_bounds(case.expect) or None,
        published=dict(case.published) or None,
        events=[{"at": exact_time(e.at_ns), **e.action.write()} for e in case.events] or None,
        **write_groups(Level.CASE, case),
    )


def _flow(flow: Flow) -> dict[str, Any]:
    pairing = {"from": list(flow.senders), "to": list(flow.receivers)}
    hosts = {"members": list(flow.receivers)} if flow.many_to_many else pairing
    written = {"name": flow.name, **hosts} | without_none(
        delivery=flow.delivery,
        tool=flow.tool.value,
        protocol=flow.protocol.value,
        background=flow.background,
        rate=None if flow.replay else exact_rate(flow.rate_bps),
        size=None if flow.replay else flow.size,
        pattern=None if flow.replay else flow.pattern.value,
        replay=flow.replay and flow.replay.write(),
        on=exact_time(flow.on_ns) if flow.on_ns else None,
        off=exact_time(flow.off_ns) if flow.off_ns else None,
        address=str(flow.address) if flow.address else None,
        port=flow.port,
        source_port=flow.source_port,
        dscp=flow.dscp,
        grafts=list(flow.grafts) or None,
        expect=write_bounds(flow.expect) or None,
        family=None if flow.family is Family.IPV4 else flow.family.value,
        start=exact_time(flow.start_ns) if flow.start_ns else None,
        stop=exact_time(flow.stop_ns) if flow.stop_ns else None,
        congestion=flow.congestion,
        **write_groups(Level.FLOW, flow),
    )
    if not (programs := flow.programs):
        return written
    del written["protocol"], written["size"], written["pattern"]  # the programs decide these
    return written | without_none(
        send=programs.send, receive=programs.receive, env=dict(programs.env) or None
    )
