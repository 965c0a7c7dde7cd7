"""Which routers run PIM, and what they will decide: RPF neighbours, DRs and Asserts' winners."""

import re
from collections.abc import Iterable
from functools import cached_property
from ipaddress import IPv4Address

from graftlab.features.pim.agent.language import GRAMMAR, INTERFACE, SOURCE, check_interfaces
from graftlab.features.pim.protocol.interface import Candidate, elect
from graftlab.features.pim.protocol.settings import InterfaceSettings
from graftlab.frozen import frozen
from graftlab.plan.model import InterfacePlan
from graftlab.plan.network.network import Network
from graftlab.plan.network.segments import LanSegment
from graftlab.router.config.grammar import ObjectSettings, objects
from graftlab.spec.model import Role

_FRR_PIM = re.compile(r"^\s*ip pim\b", re.MULTILINE)


def lan_of(network: Network, port: InterfacePlan) -> int:
    """Names an interface's link or LAN by the number of its first link."""
    return network.segments.of(port.hop).links[0]


@frozen
class Source:
    port: InterfacePlan
    # A host with several links has routes to it over each. So its RPF routes lead to this router.
    gateway: str | None

    @property
    def address(self) -> IPv4Address:
        return self.port.addresses[0].ip

    @property
    def root(self) -> str:
        return self.gateway or self.port.node


class Domain:
    def __init__(self, network: Network) -> None:
        self.network = network
        specs = [network.nodes[name].spec for name in network.routers]
        self.frr = {each.name for each in specs if each.frr and _FRR_PIM.search(each.frr.text)}
        upgraded = (each.name for each in specs if each.role is Role.ROUTER)
        self.ours = dict.fromkeys(name for name in upgraded if name not in self.frr)
        self._own: dict[tuple[str, str, object], ObjectSettings] = {}
        for name in self.ours:
            node = network.nodes[name]
            statements = GRAMMAR.own(node.config.service_statements)
            check_interfaces(statements, [each.name for each in node.interfaces])
            for kind in (INTERFACE, SOURCE):
                self._own |= {(name, kind, k): v for k, v in objects(statements, kind).items()}

    def speaks(self, node: str) -> bool:
        return node in self.ours or node in self.frr

    def own(self, router: str, kind: str, key: object) -> ObjectSettings:
        """Gives what the router's own `config` says of one object. It overrides the plan."""
        return self._own.get((router, kind, key)) or ObjectSettings()

    def ports(self, segment: LanSegment) -> list[InterfacePlan]:
        """Gives the interfaces of the PIM routers on a link or LAN."""
        ports = map(self.network.interface, segment.members)
        return [each for each in ports if self.speaks(each.node)]

    @cached_property
    def shared_lans(self) -> list[LanSegment]:
        """The switched LANs that have several PIM routers."""
        return [lan for lan in self.network.segments.all if lan.switched and self.ports(lan)[1:]]

    def dr(self, host_port: InterfacePlan) -> InterfacePlan | None:
        ports = self.ports(self.network.segments.of(host_port.hop))
        by_address = {each.addresses[0].ip: each for each in ports}
        candidates = [Candidate(self._priority(p), address) for address, p in by_address.items()]
        return by_address[elect(candidates)] if candidates else None

    def is_connected(self, router: str, source: Source) -> bool:
        segments = self.network.segments
        return router in map(segments.sender, segments.of(source.port.hop).members)

    def via(self, router: str, source: Source) -> IPv4Address | None:
        """Gives the address whose route the router takes for the source's, if it is another."""
        if self.is_connected(router, source):
            return None
        planned = self.network.loopback(source.gateway) if source.gateway else None
        via: IPv4Address | None = self.own(router, SOURCE, source.address).one("via", planned)
        return via

    def rpf(self, router: str, source: Source) -> tuple[InterfacePlan, InterfacePlan] | None:
        """Gives the router's RPF interface, and that of its next hop towards the source."""
        network = self.network
        hops = network.forward(router, self.via(router, source) or source.address)
        return (network.interface(hops[0]), network.interface(hops[-1].reverse)) if hops else None

    def metric(self, router: str, source: Source) -> int:
        cost = self.network.paths.costs_to(source.root).get(router, 0)
        metric: int = self.own(router, SOURCE, source.address).one("metric", cost)
        return metric

    def assert_winner(self, ports: Iterable[InterfacePlan], source: Source) -> InterfacePlan:
        def merit(port: InterfacePlan) -> tuple[bool, int, IPv4Address]:
            is_connected = self.is_connected(port.node, source)
            metric = 0 if is_connected else self.metric(port.node, source)
            return is_connected, -metric, port.addresses[0].ip

        return max(ports, key=merit)

    def _priority(self, port: InterfacePlan) -> int:
        own = self.own(port.node, INTERFACE, port.name)
        return int(own.one("dr-priority", InterfaceSettings.dr_priority))
