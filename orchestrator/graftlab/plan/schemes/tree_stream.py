"""A tree's stream outside the tree: from the sender to the first router, and at the receivers."""

from collections.abc import Callable, Sequence

from graftlab.errors import SpecError
from graftlab.plan.copies import Copies
from graftlab.plan.draft import CaseDraft
from graftlab.plan.model import Stream
from graftlab.plan.schemes.access import add_flood, choose_entrance
from graftlab.plan.schemes.base import check_free
from graftlab.spec.model import Flow


class TreeStream:
    """Add the tree's crossings to `copies`, after `parent`, then call `finish`."""

    def __init__(
        self,
        draft: CaseDraft,
        flow: Flow,
        sender: str,
        receivers: Sequence[str],
        objection: Callable[[str], SpecError | None] = lambda _: None,
    ) -> None:
        network = draft.network
        if flow.address:
            check_free(network, flow, flow.address)
        self._draft, self._flow, self._sender, self._receivers = draft, flow, sender, receivers
        self._address = flow.address or draft.new_group()
        floods = self._address.is_multicast
        self.entrance = choose_entrance(network, flow, sender, receivers, floods, objection)
        self.copies = Copies()
        self.parent: int | None = None
        if self.entrance:
            access = self.entrance.access
            draft.add_route(flow, self._address, access.interface, access.peer)
            if floods:
                self.parent = add_flood(network, self.entrance, self.copies)
            else:
                self.parent = self.copies.add(None, access.hops)

    def finish(self) -> Stream:
        draft, flow, address, entrance = self._draft, self._flow, self._address, self.entrance
        on_link, reached = (entrance.on_link, {*entrance.beyond}) if entrance else ({}, set())
        for receiver in self._receivers:
            if receiver in on_link:
                draft.listen(flow, receiver, address, [on_link[receiver]])
            elif receiver in reached:  # a repair may bring the tree to any of its links
                draft.listen(flow, receiver, address, draft.network.nodes[receiver].interfaces)
            else:
                draft.listen(flow, receiver, address, [])
                draft.cut_off(flow, self._sender, receiver)
        way_out = entrance.access.interface if entrance else None
        return draft.add_stream(flow, self._sender, self._receivers, way_out, address, self.copies)
