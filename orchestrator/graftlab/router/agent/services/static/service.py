"""Turns a router's static entries into a label table."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from graftlab.errors import Problem, SpecError
from graftlab.router.agent.control import ServiceStatus
from graftlab.router.agent.service import Row, Service, ServiceContext
from graftlab.router.config.model import RouterConfig
from graftlab.router.config.static import fit, model
from graftlab.router.config.static.model import FILTER, LABEL, MARK, OWNER, PREFIX, StaticConfig
from graftlab.router.config.static.syntax import GRAMMAR
from graftlab.router.forwarding import kernel
from graftlab.router.forwarding.table import MAX_BRANCHES, Branch, FibEntry, LabelTable


class StaticService(Service):
    def __init__(self, context: ServiceContext) -> None:
        self._context = context
        self._links: fit.Links = {
            each.name: (*each.addresses, *each.addresses6) for each in context.setup.interfaces
        }
        self._static, self._config = StaticConfig(), RouterConfig()
        self._tunnels: dict[int, FibEntry | None] = {}  # the entries that `table` was built on

    def configure(self, config: RouterConfig, now: float) -> None:
        static = model.read(GRAMMAR.own(config.service_statements))
        space = self._context.labels
        foreign = {name: r for name, r in space.ranges.items() if name not in self._static.ranges}
        ranges = {**foreign, **static.ranges}
        problems = [
            *fit.find_problems(static, config, self._links),
            *model.faulty_ranges(static, ranges),
            *self._unavailable(static),
        ]
        if problems or (problems := [*self._unsupported_by_kernel(static)]):
            raise SpecError(problems)
        self._take_labels(static, ranges)
        self._static, self._config = static, config
        self._rebuild()

    def advance(self, now: float) -> None:
        tunnels = self._context.tunnels
        if any(tunnels.get(number) != entry for number, entry in self._tunnels.items()):
            self._rebuild()

    def status(self) -> ServiceStatus:
        return ServiceStatus(lsps=len(self._static.rules))

    def show(self, topic: str) -> Sequence[Row]:
        ranges = self._context.labels.ranges if topic == "label-ranges" else {}
        return [{"owner": name, "first": r[0], "last": r[-1]} for name, r in ranges.items()]

    def _unavailable(self, static: StaticConfig) -> Iterator[Problem]:
        space, held = self._context.labels, self._static.of(LABEL)
        most = f"this router's labels end at {space.labels[-1]}; use lower ones"
        for label, rule in static.of(LABEL).items():
            if label not in space.labels:
                yield Problem(rule.where, most)
            elif label in space and label not in held:
                fix = f'use another, or keep some free with "mpls label range {OWNER} FIRST LAST"'
                yield Problem(rule.where, f"a protocol has given out label {label}; {fix}")
        for name, labels in static.ranges.items():
            if labels[-1] not in space.labels:
                yield Problem(static.range_lines[name], most)

    def _unsupported_by_kernel(self, static: StaticConfig) -> Iterator[Problem]:
        setup = self._context.setup
        if not setup.kernel_mpls:
            return
        any_tunnel = FibEntry((Branch("", setup.addresses[0], None),))
        entries = self._entries(static, dict.fromkeys(static.tunnels(), any_tunnel))
        for rule, entry in zip(static.rules, entries, strict=True):
            if rule.kind in (MARK, FILTER):
                reason: str | None = "classify packets by mark or filter"
            else:
                reason = kernel.unsupported(entry, rule.key if rule.kind == PREFIX else None)
            if reason:
                cause = f'"{setup.name}" forwards by kernel MPLS, which cannot {reason}'
                fix = "give it the role router, or the testbed `forwarding: ebpf`"
                yield Problem(rule.where, f"{cause}; {fix}")

    def _take_labels(self, static: StaticConfig, ranges: Mapping[str, range]) -> None:
        space = self._context.labels
        for label in self._static.of(LABEL):
            space.release(label)
        in_use = space.set_aside(ranges)
        for label in (static if in_use is None else self._static).of(LABEL):
            space.claim(label, OWNER)
        if in_use is not None:
            name = next(name for name, labels in static.ranges.items() if in_use in labels)
            message = f"a protocol has given out label {in_use}; choose a range without it"
            raise SpecError.at(static.range_lines[name], message)

    def _rebuild(self) -> None:
        static, tunnels = self._static, self._context.tunnels
        self._tunnels = {number: tunnels.get(number) for number in static.tunnels()}
        built = list(zip(static.rules, self._entries(static, tunnels), strict=True))
        labels, filtered, marks, routes = (
            {rule.key: entry for rule, entry in built if rule.kind == kind}
            for kind in (LABEL, FILTER, MARK, PREFIX)
        )
        filters = tuple(
            (each.match, filtered[each.name])
            for each in self._config.filters
            if each.enabled and each.name in filtered
        )
        if (table := LabelTable(labels, filters, marks, routes)) != self.table:
            self.table = table

    def _entries(self, static: StaticConfig, tunnels: Mapping[int, FibEntry]) -> Iterator[FibEntry]:
        """Yields one entry for each rule. A tunnel that is down contributes no branch."""
        labels: dict[int, FibEntry] = {}
        for rule in static.rules:
            actions = [self._branch_entry(branch, labels, tunnels) for branch in rule.branches]
            branches = tuple(copy for each in actions for copy in each.branches)
            entry = FibEntry(branches, rule.lookup or any(each.lookup for each in actions))
            if len(branches) > MAX_BRANCHES:  # only through a graft on this router
                entry = FibEntry()
            if rule.kind == LABEL:
                labels[rule.key] = entry
            yield entry

    def _branch_entry(
        self,
        branch: model.StaticBranch,
        labels: Mapping[int, FibEntry],
        tunnels: Mapping[int, FibEntry],
    ) -> FibEntry:
        if branch.via is not None:
            return labels[branch.via]
        if branch.tunnel is not None:
            outer = tunnels.get(branch.tunnel, FibEntry())
        else:
            assert branch.next_hop
            interface = fit.interfaces_for(branch, self._links)[0]
            outer = FibEntry((Branch(interface, branch.next_hop, None),))
        if not branch.labels:
            return outer
        *middle, inner = branch.labels
        copies = (replace(b, label=inner, outer=(*b.labels, *middle)) for b in outer.branches)
        return FibEntry(tuple(copies))
