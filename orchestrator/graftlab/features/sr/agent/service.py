"""Turns a router's replication segments into label entries (RFC 9524 §2.1)."""

from collections.abc import Iterator, Mapping, Sequence

from graftlab.errors import SpecError
from graftlab.features.sr.agent import language
from graftlab.features.sr.agent.fit import find_problems
from graftlab.features.sr.agent.language import SegmentConfig
from graftlab.router.agent.claims import change_claims
from graftlab.router.agent.control import ServiceStatus
from graftlab.router.agent.service import EMPTY, Row, Service, ServiceContext
from graftlab.router.agent.services.node_labels.service import NodeLabelService
from graftlab.router.config import node_labels
from graftlab.router.config.model import Filter, RouterConfig
from graftlab.router.forwarding.table import Branch, FibEntry, LabelTable


class ReplicationService(Service):
    def __init__(self, context: ServiceContext) -> None:
        self._context = context
        self._segments: Mapping[int, SegmentConfig] = {}
        self._filters: Sequence[Filter] = ()
        self._entries: dict[SegmentConfig, FibEntry] = {}
        self._followed = EMPTY  # the table of node labels that `_entries` were made from

    def configure(self, config: RouterConfig, now: float) -> None:
        segments = language.read(config.service_statements)
        if problems := list(find_problems(segments, config, self._context)):
            raise SpecError(problems)
        sids = {each.sid: each.settings.where("sid") for each in segments.values() if each.sid}
        change_claims(self._context.labels, language.NAME, self.table.labels, sids)
        self._segments, self._filters = segments, config.filters
        self._make_table()

    def advance(self, now: float) -> None:
        if (nodes := self._node_labels()) and nodes.table is not self._followed:
            self._followed, self._entries = nodes.table, {}
            self._make_table()

    def status(self) -> ServiceStatus:
        """A root with one branch only classifies and pushes labels, as any ingress does."""
        used = [each for each in self._segments.values() if each.copies]
        upgraded = any(each.sid or each.copies > 1 for each in used)
        return ServiceStatus(lsps=len(used), upgraded=upgraded)

    def show(self, topic: str) -> Sequence[Row]:
        return [
            {"segment": number, "role": each.role, "sid": each.sid, "filter": each.filter, **row}
            for number, each in (self._segments.items() if topic == "replication-segments" else ())
            for row in self._rows(each)
        ]

    def _make_table(self) -> None:
        segments, known = self._segments.values(), self._entries
        entries = self._entries = {each: known.get(each) or self._entry(each) for each in segments}
        roots = {each.filter: entry for each, entry in entries.items()}
        self.table = LabelTable(
            {each.sid: entry for each, entry in entries.items() if each.sid},
            tuple((f.match, roots[f.name]) for f in self._filters if f.enabled and f.name in roots),
        )

    def _entry(self, segment: SegmentConfig) -> FibEntry:
        return FibEntry(tuple(branch for _, branch in self._copies(segment) if branch))

    def _copies(self, segment: SegmentConfig) -> Iterator[tuple[int | None, Branch | None]]:
        """Yields each copy with its node label. A branch is None while it has no route."""
        nodes = self._node_labels()
        for node_label, label in segment.branches:
            yield node_label, nodes.branch(node_label, label) if nodes else None
        for interface, next_hop, (*outer, label) in segment.pinned:
            yield None, Branch(interface, next_hop, label, tuple(outer))
        for interface, next_hop in segment.deliveries:
            yield None, Branch(interface, next_hop, None)

    def _rows(self, segment: SegmentConfig) -> Iterator[Row]:
        for node_label, branch in list(self._copies(segment)) or [(None, None)]:
            yield {
                "action": ("replicate" if branch.labels else "deliver") if branch else "drop",
                "node_label": node_label,
                "out_labels": branch.labels if branch else (),
                "interface": branch and branch.interface,
                "next_hop": branch and branch.next_hop,
            }

    def _node_labels(self) -> NodeLabelService | None:
        service = self._context.services.get(node_labels.NAME)
        return service if isinstance(service, NodeLabelService) else None
