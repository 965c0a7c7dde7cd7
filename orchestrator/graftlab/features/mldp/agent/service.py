"""Connects a router's mLDP to its LDP, its routes and its label table."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from ipaddress import IPv4Address

from graftlab.errors import Problem, SpecError
from graftlab.features.mldp.agent import rows
from graftlab.features.mldp.agent.config import MldpConfig, read
from graftlab.features.mldp.agent.language import GRAMMAR
from graftlab.features.mldp.agent.tables import Entries
from graftlab.features.mldp.protocol.codec import P2mpFec
from graftlab.features.mldp.protocol.speaker import MldpSpeaker
from graftlab.router.agent.control import ServiceStatus
from graftlab.router.agent.service import Row, Service, ServiceContext
from graftlab.router.agent.services.ldp.service import LdpService
from graftlab.router.config.grammar import Statement
from graftlab.router.config.hints import suggestion
from graftlab.router.config.model import RouterConfig
from graftlab.router.forwarding.table import Match
from graftlab.router.protocols.ldp.state import LsrId
from graftlab.router.protocols.prefixes import PrefixRoute

_TO_ROOT_S = 1.0  # how long traffic waits for a mapping that nobody will acknowledge


class MldpService(Service):
    """Its status has no message counts, because LDP carries its messages and counts them."""

    def __init__(self, context: ServiceContext) -> None:
        self._context = context
        self._config = MldpConfig()
        self._speaker: MldpSpeaker | None = None
        self._filters: list[tuple[Match, P2mpFec]] = []
        self._filters_changed = False
        self._generations = (0, 0, 0)  # of the routes, the Hello adjacencies and the peers
        self._upstreams: dict[P2mpFec, LsrId] = {}  # as the events have reported them
        self._stopped = False

    def configure(self, config: RouterConfig, now: float) -> None:
        statements = GRAMMAR.own(config.service_statements)
        if not statements and not self._speaker:
            return
        wanted, filters = read(statements), {each.name: each for each in config.filters}
        if problems := [found for each in statements for found in self._problems(each, filters)]:
            raise SpecError(problems)
        self._speaker = self._speaker or self._start(statements[0], now)
        self._config = wanted
        self._speaker.configure(wanted.settings, now)
        users = {name: fec for fec, names in reversed([*wanted.filters.items()]) for name in names}
        used = (each for each in config.filters if each.enabled and each.name in users)
        before, self._filters = self._filters, [(each.match, users[each.name]) for each in used]
        self._filters_changed |= before != self._filters

    def advance(self, now: float) -> None:
        # Once stopped, the table stays, so that nothing leaks out as plain IP.
        if not (speaker := self._speaker) or self._stopped:
            return
        ldp, moved = self._ldp, list[P2mpFec]()
        latest = ldp.route_generation, ldp.speaker.discovery.generation, speaker.peer_generation
        if latest != self._generations:
            self._generations = latest
            speaker.routes_changed()
            moved += self._entries.follow_links()
        changed = dict.fromkeys([*speaker.advance(now), *moved])
        if self._entries.update(changed) or self._filters_changed:
            self.table, self._filters_changed = self._entries.table(self._filters), False
        self._report(speaker, changed)

    def next_deadline(self) -> float | None:
        return self._speaker.next_deadline() if self._speaker and not self._stopped else None

    def waiting(self) -> Sequence[str]:
        if not (speaker := self._speaker) or not self._config.awaits:
            return ()
        for fec, lsp in speaker.lsps.items():
            if (lsp.receivers and not lsp.is_up) or lsp.inactive:
                reason = rows.why_down(speaker, fec) or "it is moving to another upstream LSR"
                return [f"mLDP's LSP {fec.name} from {fec.root}: {reason}"]
        sent = speaker.last_unacknowledged
        if sent is not None and self._context.clock.now() < sent + _TO_ROOT_S:
            return ["its mLDP mappings to reach their roots"]
        return ()

    def status(self) -> ServiceStatus:
        lsps = len(self._speaker.lsps) if self._speaker else 0
        return ServiceStatus(lsps=lsps, upgraded=bool(lsps))

    def show(self, topic: str) -> Sequence[Row]:
        if not (speaker := self._speaker):
            return ()
        if topic == "mldp-neighbours":
            return list(rows.neighbours(self._ldp.speaker, speaker))
        if topic == "mldp-lsps":
            return list(rows.p2mp_lsps(speaker))
        return list(rows.lsps(speaker)) if topic == "lsps" else ()

    def stop(self, now: float) -> None:
        self._stopped = True

    def _start(self, first: Statement, now: float) -> MldpSpeaker:
        ldp = self._context.services.get("ldp")
        if not isinstance(ldp, LdpService):
            message = 'mLDP speaks over LDP\'s sessions; add "mpls ldp enable"'
            raise SpecError.at(first.where, message)
        speaker = MldpSpeaker(ldp.speaker, self._context.labels, self._route_to, now)
        self._ldp, self._entries = ldp, Entries(self._context, ldp.speaker, speaker)
        return speaker

    def _route_to(self, root: IPv4Address) -> PrefixRoute | None:
        hop = self._context.node.towards(root)
        usable = hop and self._context.carrier[hop.index]
        return PrefixRoute(hop.interface, hop.index, hop.address) if hop and usable else None

    def _problems(self, statement: Statement, filters: Collection[str]) -> Iterator[Problem]:
        node, where, value = self._context.node, statement.where, statement.value
        if self._context.setup.kernel_mpls:
            yield Problem(where, "kernel MPLS cannot copy packets; give this node the role router")
        elif statement.setting == "receiver" and not node.neighbour(value):
            yield Problem(where, f"{value} is on none of this router's links; use a neighbour")
        elif statement.setting == "filter" and not node.owns(root := statement.key[0]):
            yield Problem(where, f"only the root has a filter; move this to the router at {root}")
        elif statement.setting == "filter" and value not in filters:
            fix = suggestion(value, list(filters)) or "define it, or remove this LSP's use of it"
            yield Problem(where, f"there is no filter {value}; {fix}")

    def _report(self, speaker: MldpSpeaker, changed: Iterable[P2mpFec]) -> None:
        for fec in changed:
            before, lsp = self._upstreams.pop(fec, None), speaker.lsps.get(fec)
            if lsp and lsp.active:
                self._upstreams[fec] = lsp.active.peer
            if (upstream := self._upstreams.get(fec)) != before:
                self._context.emit("mldp-upstream", root=fec.root, lsp=fec.name, upstream=upstream)
