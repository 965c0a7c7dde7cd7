"""Plans a redundant flow: its scheme lays out each leg as a stream, and the two are made one."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from ipaddress import IPv4Address

from graftlab.errors import SpecError
from graftlab.features.redundant.plan.choice import PairChooser
from graftlab.features.redundant.plan.pair import LegPair
from graftlab.features.redundant.plan.review import Review
from graftlab.plan.draft import CaseDraft
from graftlab.plan.model import SecondLeg, Stream
from graftlab.plan.network.network import Network
from graftlab.plan.schemes.choice import SCHEMES
from graftlab.plan.schemes.tree_stream import Attachment, TreeStream
from graftlab.plan.te.graph import te_graph_of
from graftlab.plan.te.legs import Leg
from graftlab.registry import Scheme
from graftlab.spec.model import Flow, Tool


def adapt(scheme: Scheme, flow: Flow) -> Scheme:
    if fault := _fault(scheme, flow):
        raise SpecError.at(flow.where, fault)
    return replace(scheme, plan=partial(_plan, scheme))


def _fault(scheme: Scheme, flow: Flow) -> str | None:
    if not scheme.plan_legs:
        *others, last = (each.name for each in SCHEMES.values() if each.plan_legs)
        return (
            f"delivery {scheme.name} cannot be redundant, as graftlab cannot steer it along two "
            f"separate paths; use delivery {', '.join(others)} or {last}, or remove redundant"
        )
    if flow.tool is not Tool.PROBE:
        return f"tool {flow.tool} sends each packet only once; use tool: probe, or remove redundant"
    steering = flow.steering
    shaping = {
        "paths": steering.paths,
        "grafts": flow.grafts,
        "max_grafts": steering.max_grafts,
        "max_fanout": steering.max_fanout,
    }
    for key in (key for key, value in shaping.items() if value):
        return f"redundant chooses all the paths and forks, so {key} cannot hold; keep one of them"
    return None


def _plan(
    scheme: Scheme, draft: CaseDraft, flow: Flow, sender: str, receivers: Sequence[str]
) -> None:
    floods = scheme.is_tree and (flow.address is None or flow.address.is_multicast)
    chooser = PairChooser(draft, scheme, flow, floods=floods)
    review = Review(draft, flow, sender)
    for group in [receivers] if scheme.is_tree else [[each] for each in receivers]:
        is_direct = not scheme.is_tree and len(draft.network.paths.between(sender, *group)) == 1
        pair = None if is_direct else chooser.choose(sender, group)
        if not pair or _is_blocked(draft.network, pair):
            scheme.plan(draft, flow, sender, group)  # it says what stands in the way, if anything
            review.add(draft.streams[-1], None)
            continue
        if not pair.can_be_copied:
            raise SpecError.at(
                flow.where,
                f'no router that can copy packets is reachable from "{sender}"; '
                "give one the role graft or router",
            )
        new_address = draft.new_group if floods else draft.new_address
        addresses = flow.address or new_address(), new_address()
        legs = _plan_legs(scheme, draft, flow, group, chooser, pair, addresses)
        draft.streams.append(_joined(*legs, flow, group, len(draft.streams)))
        review.add(draft.streams[-1], pair)
        for each in group:
            if all(each not in leg.receivers for leg in legs):
                draft.cut_off(flow, sender, each)
    review.warn()


def _is_blocked(network: Network, pair: LegPair) -> bool:
    """Whether IP reaches a receiver that neither leg does, for lack of a role or of bandwidth."""
    missing = set(pair.receivers).difference(*pair.routes(te_graph_of(network)))
    reached = (network.paths.costs(each.peer.node) for each in pair.accesses)
    return pair.can_be_copied and any(not missing.isdisjoint(each) for each in reached)


def _plan_legs(
    scheme: Scheme,
    draft: CaseDraft,
    flow: Flow,
    receivers: Sequence[str],
    chooser: PairChooser,
    pair: LegPair,
    addresses: tuple[IPv4Address, IPv4Address],
) -> tuple[Stream, Stream]:
    """Returns a stream for each leg, and takes them out of the draft."""
    assert scheme.plan_legs
    count, port, steered = len(draft.streams), draft.new_port(flow, receivers), []
    for index, (access, address) in enumerate(zip(pair.accesses, addresses, strict=True)):
        leg, heard = Leg(pair, index), chooser.hearers(access, receivers)
        beyond = tuple(each for each in leg.routes(te_graph_of(draft.network)) if each not in heard)
        own = replace(flow, address=address, port=port)
        attachment = Attachment(access, heard, beyond, leg=leg)
        stream = TreeStream(
            draft, own, access.interface.node, [*heard, *beyond], attachment=attachment
        )
        if beyond:
            steered.append(stream)
        else:
            stream.finish()
    try:
        scheme.plan_legs(draft, steered)
        first, second = sorted(draft.streams[count:], key=lambda s: addresses.index(s.destination))
    finally:
        del draft.streams[count:]
    return first, second


def _joined(
    first: Stream, second: Stream, flow: Flow, receivers: Sequence[str], id_: int
) -> Stream:
    before = first.copies or ()
    after = (
        each if each.parent is None else replace(each, parent=each.parent + len(before))
        for each in second.copies or ()
    )
    return replace(
        first,
        id=id_,
        flow=flow,
        receivers=tuple(receivers),
        copies=(*before, *after),
        second_leg=SecondLeg(
            second.source, second.source_port, second.destination, second.chosen_ipv6
        ),
    )
