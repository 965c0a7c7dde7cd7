"""Connects a router's MRP-MC to its LDP, its links and its label table."""

from collections.abc import Iterator, Sequence
from functools import partial
from ipaddress import IPv4Address

from graftlab.errors import Problem, SpecError
from graftlab.features.mrp.agent import rows, tables
from graftlab.features.mrp.agent.config import CHANNEL, MrpConfig, read
from graftlab.features.mrp.agent.language import GRAMMAR
from graftlab.features.mrp.agent.packet_trap import PacketTrap
from graftlab.features.mrp.protocol.settings import IngressRule, MrpSettings
from graftlab.features.mrp.protocol.speaker import Speaker
from graftlab.router.agent.control import ServiceStatus
from graftlab.router.agent.service import Row, Service, ServiceContext
from graftlab.router.agent.services.ldp.service import LdpService
from graftlab.router.config.grammar import Statement
from graftlab.router.config.hints import no_interface
from graftlab.router.config.model import RouterConfig
from graftlab.router.forwarding.table import Match
from graftlab.router.protocols.prefixes import PrefixRoute

_LABELS = ("label-range", "stacked-label")
_ADJACENT = ("neighbour", "member")


class MrpService(Service):
    """Its status has no message counts, because LDP carries its messages and counts them."""

    def __init__(self, context: ServiceContext) -> None:
        self._context = context
        self._config = MrpConfig()
        self._speaker: Speaker | None = None
        self._neighbours: dict[IPv4Address, PrefixRoute] = {}  # including member hosts
        self._traps: dict[tuple[IngressRule, str], PacketTrap] = {}
        self._carriers: dict[IngressRule, int | None] = {}
        self._stopped = False

    def configure(self, config: RouterConfig, now: float) -> None:
        statements, ldp = GRAMMAR.own(config.service_statements), self._context.services.get("ldp")
        if not statements and not self._speaker:
            return
        wanted = read(statements)
        if problems := [problem for each in statements for problem in self._problems(each)]:
            raise SpecError(problems)
        if not isinstance(ldp, LdpService):
            message = 'MRP-MC speaks over LDP\'s sessions; add "mpls ldp enable"'
            raise SpecError.at(statements[0].where, message)
        self._set_labels_aside(wanted.settings, statements)
        if self._speaker is None:
            self._speaker = Speaker(ldp.speaker, self._context.labels, self._context.rng, now)
        self._config = wanted
        addresses = (each.value[0] for each in statements if each.setting in _ADJACENT)
        found = filter(None, map(self._context.node.neighbour, addresses))
        self._neighbours = {n.address: PrefixRoute(n.interface, n.index, n.address) for n in found}
        self._configure_speaker()

    def link_changed(self, index: int, up: bool, now: float) -> None:
        self._configure_speaker()

    def advance(self, now: float) -> None:
        # Once stopped, the table stays, so that nothing leaks out as plain IP.
        if not (speaker := self._speaker) or self._stopped or not speaker.advance():
            return
        table = tables.table(speaker, {a: route.interface for a, route in self._neighbours.items()})
        if table != self.table:
            self.table = table
        self._arm_traps(speaker)
        active = {rule: choice.active_tree for rule, choice in speaker.ingress.choices.items()}
        carriers = {rule: tree.plane if tree else None for rule, tree in active.items()}
        for rule, plane in carriers.items():
            if self._carriers.get(rule) != plane:
                self._context.emit("plane-chosen", **rule.channel._asdict(), plane=plane)
        self._carriers = carriers

    def waiting(self) -> Sequence[str]:
        return list(self._missing(self._speaker)) if self._speaker else ()

    def status(self) -> ServiceStatus:
        trees = len(self._speaker.trees) if self._speaker else 0
        return ServiceStatus(lsps=trees, upgraded=bool(trees))

    def show(self, topic: str) -> Sequence[Row]:
        found = rows.TOPICS.get(topic)
        return list(found(self._speaker)) if found and self._speaker else ()

    def stop(self, now: float) -> None:
        self._stopped = True

    def close(self) -> None:
        for trap in self._traps.values():
            self._context.sockets.unwatch(trap)
            trap.close()

    def _problems(self, statement: Statement) -> Iterator[Problem]:
        node, where, value = self._context.node, statement.where, statement.value
        if self._context.setup.kernel_mpls:
            yield Problem(where, "kernel MPLS cannot copy packets; give this node the role router")
        elif statement.kind == CHANNEL and value not in node.interface_names:
            yield Problem(where, no_interface(value, node.interface_names))
        elif statement.setting in _ADJACENT and not node.neighbour(value[0]):
            yield Problem(where, f"{value[0]} is on none of this router's links; use a neighbour")

    def _set_labels_aside(self, settings: MrpSettings, statements: Sequence[Statement]) -> None:
        space = self._context.labels
        former = {each.owner for each in self._config.settings.planes.values()}
        ranges = {name: labels for name, labels in space.ranges.items() if name not in former}
        lines = []
        for statement in (each for each in statements if each.setting in _LABELS):
            plane = settings.planes[statement.key]
            assert plane.labels
            for name, taken in ranges.items():
                if taken.start < plane.labels.stop and plane.labels.start < taken.stop:
                    message = f"range {name} has these labels; use others"
                    raise SpecError.at(statement.where, message)
            ranges[plane.owner] = plane.labels
            lines.append((plane.labels, statement.where))
        if (in_use := space.set_aside(ranges)) is not None:
            where = next(where for labels, where in lines if in_use in labels)
            raise SpecError.at(where, f"a protocol has given out label {in_use}; use others")

    def _configure_speaker(self) -> None:
        if self._speaker:
            carrier = self._context.carrier
            live = {at: route for at, route in self._neighbours.items() if carrier[route.index]}
            self._speaker.configure(self._config.settings, live)

    def _arm_traps(self, speaker: Speaker) -> None:
        idle = dict(self._traps)
        earlier: dict[object, list[Match]] = {}
        for rule, choice in speaker.ingress.choices.items():
            interface = speaker.settings.channels[rule.channel]
            match, before = tables.match(rule, interface), earlier.setdefault(rule.channel, [])
            if choice.awaits_packet:
                trap = idle.pop((rule, interface), None) or self._new_trap(rule, interface)
                trap.arm(match, before)
            before.append(match)
        for trap in idle.values():
            trap.disarm()

    def _new_trap(self, rule: IngressRule, interface: str) -> PacketTrap:
        with self._context.entered():
            trap = self._traps[rule, interface] = PacketTrap(interface)
        self._context.sockets.watch(trap, partial(self._on_packet, trap, rule))
        return trap

    def _on_packet(self, trap: PacketTrap, rule: IngressRule, now: float) -> None:
        if trap.triggered() and self._speaker:
            self._speaker.saw_packet(rule)
            self._context.emit("first-packet", **rule.channel._asdict())

    def _missing(self, speaker: Speaker) -> Iterator[str]:
        for plane, source, upstream in self._config.awaited_routes:
            if not (route := speaker.routes.get((plane, source))) or route.upstream != upstream:
                yield f"a route to {source} through {upstream}, on plane {plane}"
        for plane, source, group, child in self._config.awaited_labels:
            trees = [t for name, t in speaker.trees.items() if name[:2] == (plane, (source, group))]
            if not trees or any(child not in each.children for each in trees):
                yield f"a label for {source} to {group} from {child}, on plane {plane}"
