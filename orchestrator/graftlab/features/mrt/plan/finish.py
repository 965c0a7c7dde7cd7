"""Sets what a case's MRT groups share: timers that suit its links, and routes that change."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from graftlab.features.mrt.plan.hierarchy import speaks_mrt
from graftlab.features.mrt.plan.model import MrtPlan
from graftlab.features.mrt.protocol.channels import RETRY_S
from graftlab.plan.draft import CaseDraft
from graftlab.plan.model import LinkPlan
from graftlab.plan.network.network import Network
from graftlab.spec.components import components
from graftlab.spec.model import Role
from graftlab.spec.model.actions import LinkDown, NodeDown, SetLink

_CROSSINGS = 5  # Join, SETUP, CONNECT and Join Ack each cross the tree, and one is to spare


def finish(draft: CaseDraft) -> MrtPlan | None:
    if not (groups := draft.pending["mrt"]):
        return None
    retry_s = max(RETRY_S, round(_CROSSINGS * _longest_path_s(draft), 3))
    if retry_s > RETRY_S:
        for name in (name for name in draft.network.nodes if speaks_mrt(draft.network, name)):
            draft.configure(name, [f"mrt retry-interval {min(retry_s, 86400):f}"])

    # Circuits follow IP's routes, so they go round a failure only if those do.
    failures = [e for e in draft.case.events if isinstance(e.action, LinkDown | NodeDown)]
    if failures and _has_loop(draft.network):
        draft.need_rerouting(failures[0].where, "no MRT circuit can go round a failure")
    return MrtPlan(tuple(groups), retry_s)


def _longest_path_s(draft: CaseDraft) -> float:
    """Returns a full frame's longest time over any one link, or from a sender to a leaf."""
    changes = defaultdict(list)
    for action in (e.action for e in draft.case.events if isinstance(e.action, SetLink)):
        for number in action.links:
            changes[number].append(action)
    links = enumerate(draft.network.links)
    crossings = [max(_crossings_s(link, changes[number])) for number, link in links]
    groups = {each.address for each in draft.pending["mrt"]}
    longest = max(crossings, default=0.0)
    for stream in (each for each in draft.streams if each.destination in groups):
        times: list[float] = []
        for copy in stream.copies or ():
            before = 0 if copy.parent is None else times[copy.parent]
            times.append(before + crossings[copy.hop.link])
        longest = max([longest, *times])
    return longest


def _crossings_s(link: LinkPlan, changes: Sequence[SetLink]) -> Iterator[float]:
    """Yields the link's crossing time at the start, and after each event that changes it."""
    yield link.longest_crossing_s
    for change in changes:
        link = replace(link, spec=change.applied_to(link.spec))
        yield link.longest_crossing_s


def _has_loop(network: Network) -> bool:
    """Whether the routers and switches have more links than a forest of them would."""
    inner = {name for name, node in network.nodes.items() if node.spec.role is not Role.HOST}
    links = [each.spec.ends for each in network.links if inner.issuperset(each.spec.ends)]
    return len(links) > len(inner) - len(components(inner, links))
