"""Decides whether a point-to-multipoint LSP may take a new branch at this router (RFC 4875)."""

from graftlab.router.protocols.node import Neighbour
from graftlab.router.protocols.rsvp.refusals import Refusal, RoutingProblem
from graftlab.router.protocols.rsvp.state import LspKey
from graftlab.router.protocols.rsvp.store import LspStore

MAX_BRANCHES = 128  # as many copies as a label table's entry can make


def check(
    store: LspStore, key: LspKey, upstream: Neighbour | None, downstream: Neighbour | None
) -> None:
    """Raises Refusal if the leaf cannot go to `downstream`. None means that it ends here."""
    if key.leaf is None:
        return
    sender, itself = key.sender, store.states.get(key)
    tree = [
        each
        for each in store.session(key.session)
        if each.key.sender.lsp_id == sender.lsp_id and each is not itself
    ]
    # A node gives the same Neighbour each time, and a large tree makes comparing them costly.
    if downstream and (sibling := next((e for e in tree if e.downstream is downstream), None)):
        if sibling.upstream != upstream and sibling.key.sender.address == sender.address:
            raise Refusal.routing(RoutingProblem.RE_MERGE)  # §18.1: the link would carry two copies
    elif len({id(e.downstream or e) for e in tree if e.upstream is upstream}) >= MAX_BRANCHES:
        raise Refusal.routing(RoutingProblem.UNABLE_TO_BRANCH)
