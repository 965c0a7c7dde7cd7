"""Works out a channel's tree as it stands once all have joined, and any Asserts are over."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

from graftlab.features.pim.plan.domain import Domain, Source, lan_of
from graftlab.plan.copies import Copies
from graftlab.plan.model import InterfacePlan


class Tree:
    def __init__(self, domain: Domain, source: Source, members: Iterable[InterfacePlan]) -> None:
        """`members` are the interfaces on which hosts join."""
        self.lacking: dict[str, str] = {}  # routers on the way that lack PIM, with a host beyond
        self.incoming: dict[str, InterfacePlan] = {}  # of each router that joins
        self.outgoing: defaultdict[str, list[InterfacePlan]] = defaultdict(list)
        self._domain, self._network, self._source = domain, domain.network, source
        # By link or LAN: the routers that are asked to forward onto it.
        self._asked: defaultdict[int, dict[int, InterfacePlan]] = defaultdict(dict)
        self._served = {self._lan(source.port)}
        ports = list(members)
        for port in (each for each in ports if self._lan(each) not in self._served):
            self._join(port)
        for port in ports:
            self._serve(port)

    def copies(self, receivers: Mapping[str, InterfacePlan]) -> Copies:
        """Traces a packet. Like a router, it takes each router's interfaces in their order."""
        segments, copies = self._network.segments, Copies()
        listeners = {port.hop.reverse: name for name, port in receivers.items()}
        arrivals = {port.hop.reverse: router for router, port in self.incoming.items()}
        pending: list[tuple[int | None, InterfacePlan]] = [(None, self._source.port)]
        for parent, port in pending:
            for hop, copy in copies.flood(parent, segments, port.hop, listeners).items():
                onward = self.outgoing.get(arrivals.get(hop, ""), ())
                pending += ((copy, each) for each in sorted(onward, key=lambda p: p.index))
        return copies

    def branches(self, routers: Collection[str]) -> tuple[tuple[InterfacePlan, InterfacePlan], ...]:
        """Gives each outgoing interface of these routers, with the incoming one."""
        listed = (each for each in self.outgoing.items() if each[0] in routers)
        return tuple((port, self.incoming[router]) for router, ports in listed for port in ports)

    def _join(self, member: InterfacePlan) -> None:
        """Follows the Joins from the member's DR towards the source."""
        domain, network = self._domain, self._network
        gateways = (g.peer for g in network.paths.gateways(member.node) if g.interface is member)
        asked = domain.dr(member) or next(gateways, None)
        while asked and asked.node != self._source.port.node:
            router = asked.node
            if not domain.speaks(router):
                self.lacking.setdefault(router, member.node)
            if not (rpf := domain.rpf(router, self._source)):
                return
            if self._lan(rpf[0]) != self._lan(asked):
                self._asked[self._lan(asked)][asked.index] = asked
            if router in self.incoming:
                return
            self.incoming[router], asked = rpf

    def _serve(self, port: InterfacePlan) -> None:
        """Gives a forwarder to each link or LAN from this interface's up to the source's."""
        while (lan := self._lan(port)) not in self._served and self._asked[lan]:
            self._served.add(lan)
            winner = self._domain.assert_winner(self._asked[lan].values(), self._source)
            self.outgoing[winner.node].append(winner)
            port = self.incoming[winner.node]

    def _lan(self, port: InterfacePlan) -> int:
        return lan_of(self._network, port)
