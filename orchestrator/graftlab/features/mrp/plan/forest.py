"""Plans the trees that enter at each router, and how a case's events change them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from ipaddress import ip_network
from itertools import pairwise

from graftlab.errors import Problem
from graftlab.features.mrp.plan import statements
from graftlab.features.mrp.plan.layout import PlaneLayout, detour, obstacles
from graftlab.features.mrp.plan.model import Edit, IngressStream, channel_of, packets_of
from graftlab.features.mrp.protocol.fecs import Channel, MrpFec
from graftlab.features.mrp.protocol.ingress import Ingress
from graftlab.features.mrp.protocol.settings import IngressRule, MrpSettings
from graftlab.features.mrp.spec.model import (
    PLANE_CHOICE,
    OnPlane,
    PlaneChoice,
    PlaneFilter,
    PlaneUp,
)
from graftlab.plan import ipv6
from graftlab.plan.copies import Copies
from graftlab.plan.draft import CaseDraft
from graftlab.plan.model import Stream
from graftlab.plan.schemes.base import too_many_branches
from graftlab.plan.te.graph import Path
from graftlab.router.forwarding.table import MAX_FILTERS
from graftlab.spec.model import Action, Family
from graftlab.spec.model.actions import JoinFlow, Membership, late_joiners

RouterStatement = tuple[str, str]  # a router, and a statement for it


class Forest:
    """The trees of all the streams that enter at one router."""

    def __init__(
        self, draft: CaseDraft, layout: PlaneLayout, entering: Sequence[IngressStream]
    ) -> None:
        self._draft, self._layout, self._entering = draft, layout, entering
        self.ingress = entering[0].port.node
        streams = [draft.streams[each.stream] for each in entering]
        self.settings = MrpSettings(
            layout.routers[self.ingress],
            _classes_for(layout, streams),
            {channel_of(s): each.port.name for s, each in zip(streams, entering, strict=True)},
        )
        self._hosts: dict[Channel, dict[str, None]] = defaultdict(dict)
        for stream, each in zip(streams, entering, strict=True):
            self._hosts[channel_of(stream)].update(dict.fromkeys(each.receivers))
        self._rules: dict[Channel, list[IngressRule]] = defaultdict(list)
        for rule in self.settings.rules():
            self._rules[rule.channel].append(rule)
        start = Ingress()
        start.choose(self.settings, self.settings.nests(), lambda _: 0)
        self._start = start.choices
        self.taken_by: dict[int, IngressRule] = {}  # by stream

    def finish_streams(self) -> Iterator[Problem]:
        """Gives each stream the copies of the plane that it starts on."""
        if len(self._start) > MAX_FILTERS:
            yield Problem(
                self._draft.streams[self._entering[-1].stream].flow.where,
                f'"{self.ingress}" would need more than {MAX_FILTERS} filters; '
                "spread the flows over more routers",
            )
        for each in self._entering:
            stream = self._draft.streams[each.stream]
            rules = self._rules[channel_of(stream)]
            if rule := next((r for r in rules if r.fec.includes(packets_of(stream))), None):
                self.taken_by[stream.id] = rule
                yield from self._check(each, rule)
                if carrier := self._start[rule].active_tree:
                    self._add_copies(each, carrier.plane, rule.channel)
            else:
                yield Problem(
                    stream.flow.where,
                    f'flow "{stream.flow.name}" names no plane, and no plane\'s "match" takes it; '
                    'give it a "plane", or give a plane `match: {}` to take the rest',
                )

    def membership(self, channel: Channel, host: str) -> Iterator[RouterStatement]:
        """A host is a member on each plane that the channel's packets may come to be on."""
        chains = (self.settings.fallback_chain(rule.plane) for rule in self._rules[channel])
        for plane in dict.fromkeys(each.number for chain in chains for each in chain):
            if found := self._layout.delivery(plane, self.ingress, host):
                last = found.path[-1]
                yield last.interface.node, statements.member(plane, channel, last)

    def awaited(self, members: Mapping[Channel, set[str]]) -> Iterator[RouterStatement]:
        """Makes traffic wait for the planned routes, and for the labels that need no packet."""
        lsr_id = self._layout.lsr_id
        for ((source, group), _, _), choice in self._start.items():
            channel, labelled = Channel(source, group), {each.plane for each in choice.wanted}
            for plane in filter(self._layout.starts_whole, choice.planes):
                for host, path in self._paths(plane, channel).items():
                    for near, far in pairwise(each.interface.node for each in path):
                        words = f"await source {source} via {lsr_id(near)}"
                        yield far, statements.on_plane(plane, words)
                        if plane in labelled and host in members[channel]:
                            words = f"await source {source} group {group} to {lsr_id(far)}"
                            yield near, statements.on_plane(plane, words)

    def _paths(self, plane: int, channel: Channel) -> dict[str, Path]:
        found = ((h, self._layout.delivery(plane, self.ingress, h)) for h in self._hosts[channel])
        return {host: delivery.path for host, delivery in found if delivery}

    def _check(self, entering: IngressStream, rule: IngressRule) -> Iterator[Problem]:
        flow, layout = self._draft.streams[entering.stream].flow, self._layout
        for plane in (each.number for each in self.settings.fallback_chain(rule.plane)):
            paths = self._paths(plane, rule.channel)
            yield from too_many_branches(flow, paths.values())
            missing = (each for each in entering.receivers if each not in paths)
            for message in obstacles(layout, plane, self.ingress, missing):
                if plane == rule.plane:
                    yield Problem(flow.where, message)
                else:
                    self._draft.warn(flow, f"a fallback would not serve everyone, as {message}")
        if warning := detour(layout, rule.plane, self.ingress, entering.receivers):
            self._draft.warn(flow, warning)

    def _add_copies(self, entering: IngressStream, plane: int, channel: Channel) -> None:
        """Another flow's receivers get copies too, if they are members of the same channel."""
        stream, copies = self._draft.streams[entering.stream], Copies()
        copies.all += stream.copies or ()
        labels = partial(self._layout.labels_on, plane)
        copies.add_tree(entering.parent, self._paths(plane, channel), entering.receivers, labels)
        self._draft.streams[stream.id] = replace(stream, copies=tuple(copies.all))


def _classes_for(layout: PlaneLayout, streams: Sequence[Stream]) -> tuple[tuple[MrpFec, int], ...]:
    """Lists an ingress's classes. Flows that name their plane come before the planes' filters."""
    classes = dict(_named(layout, streams))
    unnamed = [each for each in streams if not PLANE_CHOICE.of(each.flow)]
    planes = layout.spec.outermost
    filters = [(match, plane) for plane in planes for match in plane.match]
    if len(rest := [each for each in planes if not each.match]) == 1:
        filters.append((PlaneFilter(), rest[0]))
    for match, plane in filters:
        for stream in unnamed:
            if kind := _kind(match, stream):
                classes.setdefault(kind, layout.numbers[plane.name])
    return tuple(classes.items())


def _named(layout: PlaneLayout, streams: Sequence[Stream]) -> Iterator[tuple[MrpFec, int]]:
    choices: dict[Channel, set[PlaneChoice | None]] = {}
    for stream in streams:
        choices.setdefault(channel_of(stream), set()).add(PLANE_CHOICE.of(stream.flow))
    for stream in streams:
        if choice := PLANE_CHOICE.of(stream.flow):
            channel = channel_of(stream)
            kind = MrpFec() if len(choices[channel]) == 1 else packets_of(stream)
            source, group = map(ip_network, channel)
            yield replace(kind, source=source, group=group), layout.numbers[choice.plane]


def _kind(match: PlaneFilter, stream: Stream) -> MrpFec | None:
    """Converts the filter to the stream's family, if it can match any packet of its channel."""
    if match.senders and stream.sender not in match.senders:
        return None
    if match.address and stream.destination not in match.address:
        return None
    channel, prefix = channel_of(stream), match.address
    ipv6_prefix = None
    if prefix and stream.flow.family is Family.IPV6:
        host_bits = prefix.max_prefixlen - prefix.prefixlen
        ipv6_prefix = ip_network((ipv6.address(stream.destination), 128 - host_bits), strict=False)
    return MrpFec(
        ip_network(channel.source) if match.senders else None,
        ipv6_prefix or prefix,
        match.protocol.number if match.protocol else None,
        match.source_port,
        match.port,
        match.dscp,
    )


class EventStatements:
    """A host is a member of a channel for as long as it is of any flow that uses the channel."""

    def __init__(
        self,
        draft: CaseDraft,
        layout: PlaneLayout,
        entering: Sequence[IngressStream],
        forests: Mapping[str, Forest],
    ) -> None:
        self._layout, self._forests = layout, forests
        self._streams = [(draft.streams[each.stream], each) for each in entering]
        self._trees = {channel_of(s): forests[each.port.node] for s, each in self._streams}
        self._flows: dict[tuple[Channel, str], set[str]] = defaultdict(set)
        for stream, each in self._streams:
            late = late_joiners(draft.case, stream.flow)
            for host in (host for host in each.receivers if host not in late):
                self._flows[channel_of(stream), host].add(stream.flow.name)

    def beginning(self) -> Iterator[RouterStatement]:
        """Yields the statements for the start of the case. Call this before `edit`."""
        members: dict[Channel, set[str]] = defaultdict(set)
        for channel, host in self._flows:
            members[channel].add(host)
            yield from self._trees[channel].membership(channel, host)
        for forest in self._forests.values():
            yield from forest.awaited(members)

    def edit(self, action: Action) -> Edit:
        """Returns the statements for one event. Call this for each event in turn."""
        lines: Iterable[RouterStatement] = ()
        if isinstance(action, OnPlane):
            lines = self._on_plane(action)
        elif isinstance(action, Membership):
            lines = self._on_member(action)
        edit: dict[str, tuple[str, ...]] = {}
        for router, line in lines:
            edit[router] = (*edit.get(router, ()), line)
        return edit

    def _on_plane(self, action: OnPlane) -> Iterator[RouterStatement]:
        """The ingresses are the first to leave a plane, and the last to take it up."""
        number, up = self._layout.numbers[action.plane], isinstance(action, PlaneUp)
        line = "no " * up + statements.on_plane(number, "shutdown")
        routers = [name for name, planes in self._layout.routers.items() if number in planes]
        for name in sorted(routers, key=lambda name: (name in self._forests) == up):
            yield name, line

    def _on_member(self, action: Membership) -> Iterator[RouterStatement]:
        for stream, each in self._streams:
            if action.concerns(stream.flow) and action.node in each.receivers:
                channel = channel_of(stream)
                flows = self._flows[channel, action.node]
                was_member = bool(flows)
                (flows.add if isinstance(action, JoinFlow) else flows.discard)(stream.flow.name)
                if was_member != bool(flows):
                    for router, line in self._trees[channel].membership(channel, action.node):
                        yield router, "no " * was_member + line
