"""Plans the ends of a tree's stream: from the sender to the ingress, and at the receivers."""

from collections.abc import Callable, Sequence

from graftlab.errors import SpecError
from graftlab.plan.copies import Copies
from graftlab.plan.draft import CaseDraft
from graftlab.plan.model import Stream
from graftlab.plan.schemes.access import add_flood, choose_attachment
from graftlab.plan.schemes.base import check_free
from graftlab.spec.model import Flow


class TreeStream:
    """A scheme adds its tree's crossings to `copies`, after `parent`, and then calls `finish`."""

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
        self.attachment = choose_attachment(network, flow, sender, receivers, floods, objection)
        self.copies = Copies()
        self.parent: int | None = None
        if self.attachment:
            access = self.attachment.access
            draft.add_route(flow, self._address, access.interface, access.peer)
            if floods:
                self.parent = add_flood(network, self.attachment, self.copies)
            else:
                self.parent = self.copies.add(None, access.hops)

    def finish(self) -> Stream:
        draft, flow, address, attachment = self._draft, self._flow, self._address, self.attachment
        on_link, reached = (attachment.on_link, {*attachment.beyond}) if attachment else ({}, set())
        for receiver in self._receivers:
            if receiver in on_link:
                draft.listen(flow, receiver, address, [on_link[receiver]])
            elif receiver in reached:  # a repair may bring the tree to any of its links
                draft.listen(flow, receiver, address, draft.network.nodes[receiver].interfaces)
            else:
                draft.listen(flow, receiver, address, [])
                draft.cut_off(flow, self._sender, receiver)
        out_interface = attachment.access.interface if attachment else None
        return draft.add_stream(
            flow, self._sender, self._receivers, out_interface, address, self.copies
        )
