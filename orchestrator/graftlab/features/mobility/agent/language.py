"""The statements that begin with `mobility`, and the configuration that they give."""

from collections.abc import Iterable
from functools import partial
from ipaddress import IPv4Address

from graftlab.features.mobility.protocol import MARKERS
from graftlab.features.mobility.protocol.registry import DfpOptions
from graftlab.frozen import frozen
from graftlab.router.config import values
from graftlab.router.config.grammar import Grammar, ObjectSettings, Statement

KIND = "mobility"


def _marker(word: str) -> IPv4Address:
    if (address := values.address(word)) not in MARKERS:
        raise values.StatementError(f"{word} cannot mark a router with DFP; use one in {MARKERS}")
    return address


GRAMMAR = Grammar(
    "mobility",
    {
        KIND: (
            "mobility",
            {
                "host": "host ADDRESS",
                "port": "port NAME",
                "circuit": "dfp circuit NAME",
                "address": "dfp address MARKER",
                "mtu": "dfp mtu COUNT",
                "caching": "dfp caching",
                "interception": "dfp interception",
                "retransmit-interval": "dfp retransmit-interval SECONDS",
                "retries": "dfp retries COUNT",
                "cache-size": "dfp cache-size COUNT",
            },
        )
    },
    values={"MARKER": _marker, "COUNT": partial(values.number, "a count", range(10**6 + 1))},
    lists=frozenset((KIND, setting) for setting in ("host", "port", "circuit")),
    topics={"mobility": "each mobile host, with this router's state for it"},
)


@frozen
class MobilityConfig:
    hosts: tuple[IPv4Address, ...] = ()  # the mobile hosts that may attach to a port
    ports: tuple[str, ...] = ()
    circuits: tuple[str, ...] = ()  # the interfaces that lead to other routers
    marker: IPv4Address | None = None  # with one, the router supports DFP
    mtu: int = 1500
    options: DfpOptions = DfpOptions()


def read(statements: Iterable[Statement]) -> MobilityConfig:
    configured = ObjectSettings(statements)
    return MobilityConfig(
        hosts=configured.all("host"),
        ports=configured.all("port"),
        circuits=configured.all("circuit"),
        marker=configured.one("address"),
        mtu=configured.one("mtu", MobilityConfig.mtu),
        options=DfpOptions(
            caching="caching" in configured,
            interception="interception" in configured,
            retransmit_s=configured.one("retransmit-interval", DfpOptions.retransmit_s),
            retries=configured.one("retries", DfpOptions.retries),
            cache_size=configured.one("cache-size"),
        ),
    )
