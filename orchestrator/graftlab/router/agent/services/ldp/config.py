"""Reads a router's LDP statements into an LdpConfig."""

from collections.abc import Mapping
from dataclasses import field
from ipaddress import IPv4Address, ip_network

from graftlab.errors import SpecError
from graftlab.frozen import frozen
from graftlab.router.agent.control import RouterSetup
from graftlab.router.config.grammar import ObjectSettings
from graftlab.router.config.ldp import GRAMMAR, MODES, problem_with
from graftlab.router.config.model import RouterConfig
from graftlab.router.forwarding.table import Match
from graftlab.router.protocols.ldp.state import EgressLabel, LsrId, SpeakerSettings
from graftlab.router.protocols.prefixes import Address, Prefix


@frozen
class TunnelUse:
    """FECs that overlap `prefix` have the tail of an RSVP-TE tunnel as their next hop."""

    prefix: Prefix
    number: int
    tail: IPv4Address


@frozen
class LdpConfig:
    speaks: bool = False
    follows_ldpd: bool = False
    settings: SpeakerSettings = field(
        default_factory=SpeakerSettings
    )  # its interfaces may lack a carrier
    fecs: tuple[Prefix, ...] | None = None  # None makes every route a FEC
    tunnels: tuple[TunnelUse, ...] = ()
    imposed: tuple[Prefix, ...] = ()
    exempt: tuple[Match, ...] = ()
    awaited_fecs: tuple[Prefix, ...] = ()
    awaited_peers: tuple[LsrId, ...] = ()
    ldpd_peers: Mapping[Address, LsrId] = field(default_factory=dict)


def build(config: RouterConfig, setup: RouterSetup) -> LdpConfig:
    """Raises SpecError if the statements do not fit this router."""
    statements = GRAMMAR.own(config.service_statements)
    names = [each.name for each in setup.interfaces]
    found = (problem_with(each, names, setup.kernel_mpls) for each in statements)
    if problems := list(filter(None, found)):
        raise SpecError(problems)
    given = ObjectSettings(statements)
    mode = {name: given.one(name, words[0]) for name, words in MODES.items()}
    if "enable" not in given and "ldpd" not in given:
        return LdpConfig()
    passive = given.all("passive")
    tails = {each.number: each.destination for each in config.tunnels}
    settings = SpeakerSettings(
        on_demand=mode["distribution"] == "on-demand",
        ordered=mode["control"] == "ordered",
        conservative=mode["retention"] == "conservative",
        loop_detection="loop-detection" in given,
        egress_label=EgressLabel(mode["egress-label"]),
        transport=4 if mode["transport"] == "ipv4" else 6,
        hello_s=given.one("hello-interval", SpeakerSettings.hello_s),
        hold_s=given.one("hold-time", SpeakerSettings.hold_s),
        keepalive_s=given.one("keepalive-time", SpeakerSettings.keepalive_s),
        interfaces=frozenset(each.index for each in setup.interfaces if each.name not in passive),
        targets=frozenset(given.all("neighbour")),
        accept_targeted="accept-targeted" in given,
    )
    return LdpConfig(
        speaks="ldpd" not in given,
        follows_ldpd="ldpd" in given,
        settings=settings,
        fecs=given.all("fec") or (() if "no fecs" in given else None),
        tunnels=tuple(TunnelUse(fec, n, tails[n]) for n, fec in given.all("tunnel") if n in tails),
        imposed=given.all("impose"),
        exempt=tuple(
            Match(ip_network(source), ip_network(destination), protocol, source_port or None, port)
            for protocol, source, source_port, destination, port in given.all("exempt")
        ),
        awaited_fecs=given.all("await fec"),
        awaited_peers=given.all("await neighbour"),
        ldpd_peers={address: peer for peer, address in given.all("ldpd peer")},
    )
