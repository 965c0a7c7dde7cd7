"""Tracks membership through a case's events, and writes the statements that each event sends."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from graftlab.features.mrp.plan import statements
from graftlab.features.mrp.plan.forest import Forest, RouterStatement
from graftlab.features.mrp.plan.layout import PlaneLayout
from graftlab.features.mrp.plan.model import Edit, IngressStream, channel_of
from graftlab.features.mrp.protocol.fecs import Channel
from graftlab.features.mrp.spec.model import OnPlane, PlaneUp
from graftlab.plan.draft import CaseDraft
from graftlab.spec.model import Action
from graftlab.spec.model.actions import JoinFlow, Membership, late_joiners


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
