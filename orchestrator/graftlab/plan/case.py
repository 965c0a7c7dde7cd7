"""The frozen plan of one case, which the lab carries out."""

from collections.abc import Mapping
from dataclasses import field
from functools import cached_property
from ipaddress import IPv4Network

from graftlab.errors import Problem
from graftlab.frozen import frozen
from graftlab.plan.model import Hop, InterfacePlan, NodeSetup, Prediction, Stream
from graftlab.plan.te.engineering import ManagedLsps
from graftlab.spec.model import Case, ConfigFile, Family, Tool


@frozen
class FrrRouter:
    """A router on which FRR may hand out labels."""

    name: str
    ldpd: tuple[str, ...]  # the configuration of an ldpd whose bindings our engine forwards by
    own: ConfigFile | None  # the user's FRR configuration


@frozen
class CasePlan:
    spec: Case
    seed: int  # 64 bits, from the experiment's seed and the case's name
    streams: tuple[Stream, ...]
    setups: Mapping[str, NodeSetup]  # one for every node
    prediction: Prediction
    predictions: Mapping[tuple[int, str], Prediction]  # by stream id and receiver
    loads_bps: Mapping[Hop, float]  # offered, in bits on the wire
    warnings: tuple[Problem, ...] = ()
    unreachable: tuple[Problem, ...] = ()  # those of the warnings that name a cut-off receiver
    routing: str | None = None  # what the case needs, where the testbed leaves it to `auto`
    follows_routes: bool = False  # one of its flows needs routes that follow failures
    managed_lsps: ManagedLsps | None = None  # the LSPs that the NIMS manages
    frr_routers: tuple[FrrRouter, ...] = ()
    unmerged_routes: bool = False  # LDP needs all routers to have the same prefixes
    spare_ports: tuple[InterfacePlan, ...] = ()  # routers' ports that a link may be moved to
    full_mtu_prefixes: tuple[IPv4Network, ...] = ()  # their routes may use the room for labels
    features: Mapping[str, object] = field(default_factory=dict)  # each used feature's own plan
    chooses_ipv6: bool = False  # some link has IPv6 `addresses`

    def frr_router(self, node: str) -> FrrRouter | None:
        return next((each for each in self.frr_routers if each.name == node), None)

    @cached_property
    def ipv6(self) -> bool:
        """Whether the lab has IPv6 beside IPv4."""
        return self.chooses_ipv6 or any(flow.family is Family.IPV6 for flow in self.spec.flows)

    @property
    def probed(self) -> tuple[Stream, ...]:
        """The streams that our own probe sends."""
        return tuple(stream for stream in self.streams if stream.flow.tool is Tool.PROBE)
