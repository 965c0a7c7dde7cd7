"""Holds a router's LSPs with their labels, and finds those that belong together."""

from collections.abc import Collection, Hashable

from graftlab.router.protocols.bindings import LocalLabels
from graftlab.router.protocols.labels import IMPLICIT_NULL, LabelSpace
from graftlab.router.protocols.node import Neighbour
from graftlab.router.protocols.rsvp.refusals import Refusal, RoutingProblem
from graftlab.router.protocols.rsvp.state import AnySender, AnySession, LspBinding, LspKey, LspState

MAX_BRANCHES = 128  # as many copies as a label table's entry can make


class LspStore:
    def __init__(self, labels: LabelSpace) -> None:
        self.states: dict[LspKey, LspState] = {}
        self.changed_labels: set[int] = set()  # the incoming labels whose bindings have changed
        self.changed_tunnels: set[int] = set()  # the tunnels from here whose LSPs have changed
        self._sessions: dict[AnySession, dict[LspState, None]] = {}
        self._groups: dict[tuple[AnySession, AnySender], dict[LspState, None]] = {}
        self._labels: LocalLabels[Hashable] = LocalLabels(labels)
        self._users: dict[int, dict[LspState, None]] = {}  # by incoming label

    def add(self, lsp: LspState) -> None:
        self.states[lsp.key] = lsp
        self._sessions.setdefault(lsp.key.session, {})[lsp] = None
        self._groups.setdefault(lsp.key[:2], {})[lsp] = None

    def remove(self, lsp: LspState) -> None:
        session, sender, _ = lsp.key
        del self.states[lsp.key], self._sessions[session][lsp], self._groups[session, sender][lsp]
        if not self._sessions[session]:
            del self._sessions[session]
        if not self._groups[session, sender]:
            del self._groups[session, sender]
        if lsp.label is not None:
            del self._users[lsp.label][lsp]
            if not self._users[lsp.label]:
                del self._users[lsp.label]
                self._labels.unbind(_label_owner(lsp))
        lsp.resv = None
        self.rebind(lsp)

    def session(self, session: AnySession) -> Collection[LspState]:
        return self._sessions.get(session, ())

    def group(self, session: AnySession, sender: AnySender) -> Collection[LspState]:
        """Returns what one Path may describe: a unicast LSP, or the leaves of a sub-group."""
        return self._groups.get((session, sender), ())

    def labels(self) -> Collection[int]:
        return self._users.keys()

    def bindings_of(self, label: int) -> list[LspBinding]:
        """The leaves of a tree share an incoming label."""
        bindings = (lsp.binding for lsp in self._users.get(label, ()))
        return [each for each in bindings if each and each.in_label == label]

    def check_branch(
        self, key: LspKey, upstream: Neighbour | None, downstream: Neighbour | None
    ) -> None:
        """Raises Refusal if a leaf cannot go to `downstream`, or end here for None (RFC 4875)."""
        if key.leaf is None:
            return
        sender, itself = key.sender, self.states.get(key)
        others = (each for each in self.session(key.session) if each is not itself)
        tree = [each for each in others if each.key.sender.lsp_id == sender.lsp_id]
        # A node gives the same Neighbour each time, and a large tree makes comparing them costly.
        if downstream and (sibling := next((e for e in tree if e.downstream is downstream), None)):
            if sibling.upstream != upstream and sibling.key.sender.address == sender.address:
                raise Refusal.routing(RoutingProblem.RE_MERGE)  # §18.1: two copies on the link
        elif len({id(e.downstream or e) for e in tree if e.upstream is upstream}) >= MAX_BRANCHES:
            raise Refusal.routing(RoutingProblem.UNABLE_TO_BRANCH)

    def give_label(self, lsp: LspState) -> bool:
        """Gives the LSP an incoming label if it has none. Returns False if none is free."""
        if lsp.label is None:
            lsp.label = self._labels.bind(_label_owner(lsp))
            if lsp.label is None:
                return False
            self._users.setdefault(lsp.label, {})[lsp] = None
        return True

    def rebind(self, lsp: LspState) -> None:
        """Call this when an LSP's reservation, repair or reason for being down has changed."""
        binding = _binding(lsp)
        if binding != lsp.binding:
            lsp.binding = binding
            if lsp.label is not None:
                self.changed_labels.add(lsp.label)
        if lsp.previous is None:
            self.changed_tunnels.add(lsp.key.session.tunnel_id)


def _label_owner(lsp: LspState) -> Hashable:
    """Leaves that arrive by one link share a label, so it carries one copy (RFC 4875 §6.2)."""
    session, sender, leaf = lsp.key
    return lsp if leaf is None else (session, sender.address, sender.lsp_id, lsp.upstream)


def _binding(lsp: LspState) -> LspBinding | None:
    if lsp.resv is None:
        return None
    via, label = lsp.downstream, lsp.resv.label
    outer: tuple[int, ...] = ()
    if lsp.repaired_as and (protection := lsp.protection):
        via, label, outer = protection.bypass.via, protection.label, protection.bypass.labels
    return LspBinding(lsp.key, lsp.label, via, None if label == IMPLICIT_NULL else label, outer)
