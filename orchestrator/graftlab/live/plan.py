"""Plans a live lab: at most one case, with filters that ordinary programs' packets can match."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from ipaddress import ip_network

from graftlab.errors import Problem, SpecError
from graftlab.frozen import frozen
from graftlab.lab.name_service import main_address
from graftlab.live.description import FlowEntry, InterfaceEntry, LinkEntry, NodeEntry
from graftlab.plan import CasePlan, InterfacePlan, Network, Stream, plan_experiment
from graftlab.router.config.model import Filter
from graftlab.router.forwarding.table import Prefix
from graftlab.spec.model import Case, Experiment, Link, Testbed
from graftlab.spec.problems import unknown_case


@frozen
class LivePlan:
    network: Network
    case: CasePlan
    flows: list[FlowEntry]
    warnings: tuple[Problem, ...]


def choose_case(spec: Experiment | Testbed, name: str | None) -> Case | None:
    """Returns the named case. Without a name, it returns the only case, if there is just one."""
    cases = {case.name: case for case in spec.cases} if isinstance(spec, Experiment) else {}
    if name is None:
        return next(iter(cases.values())) if len(cases) == 1 else None
    if name not in cases:
        raise SpecError([unknown_case(name, cases)])
    return cases[name]


def omissions(spec: Experiment | Testbed, case: Case | None) -> Iterator[str]:
    """Yields a message for each part of the experiment that the lab leaves out."""
    if isinstance(spec, Testbed):
        return
    if case is None:
        names = ", ".join(each.name for each in spec.cases)
        yield f"No case was chosen, so no flow is set up. The cases are {names}."
    if spec.clock == "virtual":
        yield "A live lab runs in real time, so it leaves out the spec's `clock: virtual`."
    if spec.sweep:
        first = ", ".join(f"{key}={value}" for key, value in spec.sweep[0].values)
        yield f"The lab has the sweep's first point: {first}."
    if spec.search:
        yield f"The lab has the bottom of the search's range: {spec.search.key}={spec.search.low}."


def plan_live_lab(spec: Experiment | Testbed, case: Case | None) -> LivePlan:
    cases = (case or Case("", spec.where, flows=()),)
    if isinstance(spec, Testbed):
        spec = Experiment(spec.name, spec.where, spec, cases, duration_ns=10**9, seed=1)
    plan = plan_experiment(replace(spec, cases=cases, clock="real"))
    (planned,) = plan.cases
    legs = tuple(leg for stream in planned.streams for leg in stream.legs)
    ports = _needed_ports(legs)

    def loosened(rule: Filter) -> Filter:
        match = rule.match
        key = (match.source, match.destination, match.source_port, match.destination_port)
        if key not in ports:
            return rule
        source_port, port = ports[key]
        protocol = match.protocol if source_port or port else None
        match = replace(match, protocol=protocol, source_port=source_port, destination_port=port)
        return replace(rule, match=match)

    setups = {}
    for name, setup in planned.setups.items():
        config = replace(setup.config, filters=tuple(map(loosened, setup.config.filters)))
        setups[name] = replace(setup, config=config)
    flows = [_flow_entry(each, ports[_key(each)][0]) for each in legs]
    # The case's other warnings are about the load of a probe, which a live lab does not have.
    warnings = {*spec.warnings, *plan.network.warnings, *planned.unreachable}
    return LivePlan(plan.network, replace(planned, setups=setups), flows, tuple(sorted(warnings)))


_Key = tuple[Prefix, Prefix, int | None, int | None]


def _key(stream: Stream) -> _Key:
    source, destination = (stream.on_wire(each) for each in (stream.source, stream.destination))
    return ip_network(source), ip_network(destination), stream.source_port, stream.port


def _needed_ports(streams: tuple[Stream, ...]) -> dict[_Key, tuple[int | None, int | None]]:
    """Chooses the ports that each filter keeps: the spec's, and those that tell streams apart.

    A filter without ports also matches fragments, and a companion stream such as RTCP.
    """
    pairs = Counter(_key(each)[:2] for each in streams)
    targets = Counter((*_key(each)[:2], each.port) for each in streams)
    needed = {}
    for each in streams:
        pair = _key(each)[:2]
        needed[_key(each)] = (
            each.source_port if targets[*pair, each.port] > 1 else each.flow.source_port,
            each.port if pairs[pair] > 1 else each.flow.port,
        )
    return needed


def _flow_entry(stream: Stream, source_port: int | None) -> FlowEntry:
    return FlowEntry(
        name=stream.flow.name,
        delivery=stream.flow.delivery,
        sender=stream.sender,
        receivers=list(stream.receivers),
        protocol=stream.flow.protocol.value,
        address=str(stream.on_wire(stream.destination)),
        port=stream.port,
        source_port=source_port,
    )


def _interface_entry(interface: InterfacePlan) -> InterfaceEntry:
    return InterfaceEntry(
        node=interface.node,
        name=interface.name,
        index=interface.index,
        addresses=[str(each) for each in interface.addresses],
    )


def node_entries(network: Network) -> list[NodeEntry]:
    return [
        NodeEntry(
            name=name,
            role=node.spec.role.value,
            address=str(address) if (address := main_address(node)) else None,
            interfaces=[_interface_entry(each) for each in node.interfaces],
        )
        for name, node in network.nodes.items()
    ]


def rate_shown(link: Link) -> int | None:
    return round(link.mean_rate_bps) if link.mean_rate_bps else None


def link_entries(network: Network) -> list[LinkEntry]:
    return [
        LinkEntry(
            title=link.title,
            name=link.spec.name,
            ends=[_interface_entry(each) for each in link.interfaces],
            rate_bps=rate_shown(link.spec),
            delay_s=link.spec.delay_ns / 1e9,
            up=True,
        )
        for link in network.links
    ]
