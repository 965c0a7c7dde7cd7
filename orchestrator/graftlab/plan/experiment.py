"""Plans each case of an experiment on its network."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from hashlib import sha256
from ipaddress import IPv4Address, IPv6Address
from types import MappingProxyType

from graftlab.errors import Problem, SpecError
from graftlab.frozen import frozen
from graftlab.plan import ipv6
from graftlab.plan.budget import Budget, OverspentError
from graftlab.plan.case import CasePlan
from graftlab.plan.draft import CaseDraft
from graftlab.plan.finish import frr_labels, iperf3, ldp, te
from graftlab.plan.model import LABEL_ROOM, Stream
from graftlab.plan.network.network import Network
from graftlab.plan.predict.epochs import predict_over_time
from graftlab.plan.predict.prediction import BLANK
from graftlab.plan.schemes.choice import SCHEMES, scheme_for
from graftlab.plan.schemes.max_grafts import with_chosen_grafts
from graftlab.registry import features
from graftlab.router.config.model import Filter, RouterConfig
from graftlab.router.forwarding.table import ANYWHERE, Prefix
from graftlab.spec.model import Case, Experiment, Family, Role
from graftlab.spec.model.sending import packet_count


@frozen
class Plan:
    spec: Experiment
    network: Network
    cases: tuple[CasePlan, ...]
    warnings: tuple[Problem, ...]  # the spec's, the network's and every case's


def plan_experiment(experiment: Experiment, budget: Budget | None = None) -> Plan:
    """Plans every case, or raises SpecError. The points of a sweep share one `budget`."""
    budget = budget or Budget()
    problems: list[Problem] = []
    network = Network(experiment.testbed, problems, _label_room(experiment))
    try:
        with network.paths.charged_to(budget):
            drafts = [_draft(network, case, problems, budget) for case in experiment.cases]
    except OverspentError as error:
        raise SpecError.at(experiment.where, str(error)) from None
    if problems:
        raise SpecError(problems)
    cases = tuple(_finish(draft, experiment) for draft in drafts)
    return _assembled(experiment, network, cases)


def reseeded(plan: Plan, case_name: str, seed: int) -> Plan:
    """Returns the plan of one case alone, with another seed, without planning it again."""
    case = next(each for each in plan.cases if each.spec.name == case_name)
    experiment = replace(plan.spec, seed=seed, cases=(case.spec,))
    return _assembled(experiment, plan.network, (_seeded(case, seed),))


def _label_room(experiment: Experiment) -> int:
    """Gives the bytes beyond the IP MTU that the links between routers must carry."""
    asking = {name: each.label_room for name, each in SCHEMES.items() if each.label_room}
    flows = (flow for case in experiment.cases for flow in case.flows if flow.delivery in asking)
    return max([LABEL_ROOM, *(asking[flow.delivery](flow) for flow in flows)])


def _assembled(experiment: Experiment, network: Network, cases: tuple[CasePlan, ...]) -> Plan:
    warnings = {*experiment.warnings, *network.warnings}.union(*(case.warnings for case in cases))
    return Plan(experiment, network, cases, tuple(sorted(warnings)))


def _seed(*parts: int | str) -> int:
    return int.from_bytes(sha256(json.dumps(parts).encode()).digest()[:8])


def _seeded(case: CasePlan, experiment_seed: int) -> CasePlan:
    """Derives all that depends on the seed: the case's seed, and its streams' seeds and phases."""
    seed = _seed(experiment_seed, case.spec.name)
    offset = _seed(seed, "phase") / 2**64
    # Equal streams share a drop-tail queue fairly only if their phases are spread evenly.
    streams = tuple(
        replace(each, phase=(offset + each.id / len(case.streams)) % 1, seed=_seed(seed, each.id))
        for each in case.streams
    )
    return replace(case, seed=seed, streams=streams)


def _draft(network: Network, case: Case, problems: list[Problem], budget: Budget) -> CaseDraft:
    draft = CaseDraft(network, case, budget)
    for written in case.flows:
        with _collecting(problems):
            scheme = scheme_for(case, written)
            flow = with_chosen_grafts(network, written, scheme)
            if scheme.follows_routes:
                draft.follow_routes(flow)
            for sender, receivers in flow.receivers_by_sender():
                with _collecting(problems):
                    scheme.plan(draft, flow, sender, receivers)
    for finish in (_warn_of_lost_classes, te.finish, frr_labels.finish, ldp.finish):
        with _collecting(problems):
            finish(draft)
    for name, feature in features().items():
        with _collecting(problems):
            if feature.finish_plan and _uses(case, name) and (plan := feature.finish_plan(draft)):
                draft.features[name] = plan
    problems.extend(_too_narrow_for_ipv6(network, case))
    problems.extend(_indistinguishable(draft.streams))
    problems.extend(iperf3.obstacles(draft))
    return draft


@contextmanager
def _collecting(problems: list[Problem]) -> Iterator[None]:
    """Adds a SpecError's problems to the list, so that planning can go on and find the rest."""
    try:
        yield
    except SpecError as error:
        problems.extend(error.problems)


def _uses(case: Case, name: str) -> bool:
    feature = features()[name]
    deliveries = {scheme.name for scheme in feature.schemes}
    return (
        any(flow.delivery in deliveries for flow in case.flows)
        or any(option.feature == name for option in case.options)
        or any(option.feature == name for flow in case.flows for option in flow.options)
        or any(event.action.verb in feature.verbs for event in case.events)
    )


def _too_narrow_for_ipv6(network: Network, case: Case) -> Iterator[Problem]:
    if flow := next((each for each in case.flows if each.family is Family.IPV6), None):
        for link in network.links:
            if link.spec.mtu < ipv6.LEAST_MTU:
                yield Problem(
                    link.spec.where,
                    f'flow "{flow.name}" is IPv6, which needs an mtu of {ipv6.LEAST_MTU} or more '
                    "on every link; raise this one's",
                )


def _indistinguishable(streams: Sequence[Stream]) -> Iterator[Problem]:
    seen: dict[tuple[object, ...], Stream] = {}
    for stream in streams:
        ends = stream.source, stream.source_port, stream.destination, stream.port
        key = stream.sender, *ends, stream.flow.address and stream.flow.dscp
        first = seen.setdefault(key, stream)
        if first is not stream:
            yield Problem(
                stream.flow.where,
                f'flows "{first.flow.name}" and "{stream.flow.name}" both send from '
                f"{stream.source}:{stream.source_port} to {stream.destination}:{stream.port}, so "
                "no filter could tell them apart; change a port, or leave it automatic",
            )


def _finish(draft: CaseDraft, experiment: Experiment) -> CasePlan:
    streams = tuple(
        replace(
            stream,
            packets=packet_count(stream.flow, experiment.duration_ns),
            copies=None if any(_diverted(draft, leg) for leg in stream.legs) else stream.copies,
        )
        for stream in draft.streams
    )
    iperf3.warn_of_tcp(draft, experiment.duration_ns)
    predicted = predict_over_time(draft.network, draft.case.name, streams, experiment.duration_ns)
    if any(event.at_ns < experiment.duration_ns for event in draft.case.events):
        # The plan knows only how the case begins.
        blanks = dict.fromkeys(predicted.receivers, BLANK)
        predicted = replace(predicted, case=BLANK, receivers=blanks)
    case = CasePlan(
        spec=draft.case,
        seed=0,
        streams=streams,
        setups=MappingProxyType(draft.setups()),
        prediction=predicted.case,
        predictions=MappingProxyType(predicted.receivers),
        loads_bps=MappingProxyType(predicted.loads_bps),
        warnings=tuple(sorted({*draft.warnings, *predicted.warnings})),
        unreachable=tuple(draft.unreachable),
        routing=draft.routing,
        follows_routes=draft.follows_routes,
        managed_lsps=draft.engineering.managed_lsps(),
        frr_routers=tuple(draft.frr_routers),
        unmerged_routes=draft.unmerged_routes,
        spare_ports=tuple(draft.spare_ports),
        full_mtu_prefixes=tuple(draft.full_mtu_prefixes),
        features=MappingProxyType(draft.features | _content_plans(draft.case, experiment)),
        chooses_ipv6=bool(draft.network.chosen_ipv6),
    )
    return _seeded(case, experiment.seed)


def _content_plans(case: Case, experiment: Experiment) -> dict[str, object]:
    used = {option.feature for flow in case.flows for option in flow.options}
    planners = {name: each.plan_content for name, each in features().items() if name in used}
    return {name: plan(experiment) for name, plan in planners.items() if plan}


def _diverted(draft: CaseDraft, stream: Stream) -> bool:
    """Says whether a user's filter takes the stream off its planned path, and warns if so."""
    network = draft.network
    for copy in stream.copies or ():
        node = network.nodes[network.segments.receiver(copy.hop)]
        if not copy.labels and (caught := _matching_filter(node.config, stream)):
            draft.warn(
                stream.flow,
                f'filter {caught.name} ({caught.where}) catches flow "{stream.flow.name}" at '
                f'"{node.spec.name}", so its path is not the planned one and nothing is '
                "predicted; narrow the filter, or use delivery manual",
            )
            return True
    return False


def _matching_filter(config: RouterConfig, stream: Stream) -> Filter | None:
    used = {name for tunnel in config.tunnels if tunnel.enabled for name in tunnel.filters}
    for each in config.filters:
        match = each.match
        if (
            each.enabled
            and each.name in used
            and _within(stream.on_wire(stream.source), match.source, match.destination)
            and _within(stream.on_wire(stream.destination), match.destination, match.source)
            and match.protocol in (None, stream.flow.protocol.number)
            and match.dscp in (None, stream.flow.dscp)
            and match.source_port in (None, stream.source_port)
            and match.destination_port in (None, stream.port)
        ):
            return each
    return None


def _within(address: IPv4Address | IPv6Address, prefix: Prefix, other: Prefix) -> bool:
    """If a filter leaves one prefix open, its other prefix decides the address family."""
    return address.version == other.version if prefix == ANYWHERE else address in prefix


def _warn_of_lost_classes(draft: CaseDraft) -> None:
    """Warns where Linux's MPLS would take a flow out of its traffic class."""
    testbed = draft.network.spec
    if (
        testbed.forwarding != "kernel"
        or not any(way.scheduler for link in testbed.links for way in link.ways)
        or not any(node.role in (Role.TRANSIT, Role.EGRESS) for node in testbed.nodes)
    ):
        return
    for stream in draft.streams:
        labelled = stream.copies is None or any(copy.labels for copy in stream.copies)
        if labelled and stream.flow.traffic_class:
            draft.warn(
                stream.flow,
                f'flow "{stream.flow.name}" falls to class 0 wherever the kernel swaps its label, '
                "which the prediction does not know; use forwarding: ebpf",
            )
