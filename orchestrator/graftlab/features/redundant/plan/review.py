"""Warns of the links and nodes that both of a receiver's copies cross."""

from collections import defaultdict
from collections.abc import Iterable

from graftlab.errors import SpecError
from graftlab.features.redundant.plan.arcs import Walk, wiring_of
from graftlab.features.redundant.plan.pair import LegPair
from graftlab.features.redundant.plan.trees import shared, sharing
from graftlab.plan.draft import CaseDraft
from graftlab.plan.model import SECOND_LEG_TTL, Stream
from graftlab.plan.schemes.choice import SCHEMES
from graftlab.spec.model import Flow

_MOST_NAMED = 8


class Review:
    """Reads one sender's planned copies, so it holds for any scheme."""

    def __init__(self, draft: CaseDraft, flow: Flow, sender: str) -> None:
        self._draft, self._flow, self._sender = draft, flow, sender
        self._walks: dict[str, tuple[Walk, Walk]] = {}
        self._once: list[str] = []
        self._is_least = True

    def add(self, stream: Stream, pair: LegPair | None) -> None:
        """A stream without a `pair` has only one leg."""
        walks = self._walks_by_receiver(stream)
        self._once += (each for each, own in walks.items() if not own[1:])
        self._walks |= {each: (own[0], own[1]) for each, own in walks.items() if own[1:]}
        if pair:
            routed = (walks.get(each, [()]) for each in pair.receivers)
            self._is_least &= sharing((own[0], own[-1]) for own in routed) <= pair.least_sharing

    def warn(self) -> None:
        draft, flow = self._draft, self._flow
        if self._once:
            draft.warn(
                flow,
                f'flow "{flow.name}" brings only one copy to {_listed(map(_quoted, self._once))}, '
                f'as no second path through routers leads there from "{self._sender}"; add links',
            )
        common = {each: shared(*pair) for each, pair in self._walks.items()}
        if not (exposed := [each for each, own in common.items() if any(own)]):
            return
        links = [draft.network.links[link] for own, _ in common.values() for link in own]
        hosts = {self._sender, *common}  # their own links are no surprise, so those come last
        links.sort(key=lambda link: not hosts.isdisjoint(link.spec.ends))
        titles = [each.title for each in links]
        nodes = [_quoted(node) for _, own in common.values() for node in own]
        parts = (_counted(kind, own) for kind, own in (("link", titles), ("node", nodes)) if own)
        verb, fix = "must share", "add links that go round"
        if not self._is_least:
            verb, fix = "share", "the network has better paths, if more of its routers can copy"
            if flow.delivery not in SCHEMES:
                fix = f"the network has better paths than delivery {flow.delivery} takes"
        draft.warn(
            flow,
            f'the two copies of flow "{flow.name}" from "{self._sender}" to '
            f"{_listed(map(_quoted, exposed))} {verb} {', and '.join(parts)}, so one failure "
            f"there loses both; {fix}",
        )

    def _walks_by_receiver(self, stream: Stream) -> dict[str, list[Walk]]:
        network, walks, found = self._draft.network, list[Walk](), defaultdict(list)
        arcs = wiring_of(network).arcs
        for copy in stream.copies or ():
            walks.append((*(() if copy.parent is None else walks[copy.parent]), arcs[copy.hop]))
            if copy.receiver:
                found[copy.receiver].append(walks[-1])
        if stream.second_leg and max(map(len, walks), default=0) > SECOND_LEG_TTL:
            message = f"a redundant flow's paths may have {SECOND_LEG_TTL} links at most"
            raise SpecError.at(self._flow.where, f"{message}; add links, or remove redundant")
        return {each: found[each] for each in stream.receivers if each in found}


def _quoted(name: str) -> str:
    return f'"{name}"'


def _counted(kind: str, names: Iterable[str]) -> str:
    distinct = dict.fromkeys(names)
    return f"{kind}{'s' * (len(distinct) > 1)} {_listed(distinct)}"


def _listed(names: Iterable[str]) -> str:
    *others, last = names
    if len(others) >= _MOST_NAMED:
        others, last = others[: _MOST_NAMED - 1], f"{len(others) - _MOST_NAMED + 2} more"
    return f"{', '.join(others)} and {last}" if others else last
