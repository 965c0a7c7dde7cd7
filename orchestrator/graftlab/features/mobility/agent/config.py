"""Reads a router's `mobility` statements into its configuration."""

from collections.abc import Iterable
from dataclasses import dataclass
from ipaddress import IPv4Address

from graftlab.features.mobility.protocol.options import DfpOptions
from graftlab.router.config.grammar import Statement
from graftlab.router.config.object_settings import ObjectSettings


@dataclass(frozen=True)
class MobilityConfig:
    hosts: tuple[IPv4Address, ...] = ()  # the mobile hosts that may attach to a port
    ports: tuple[str, ...] = ()
    circuits: tuple[str, ...] = ()  # the interfaces that lead to other routers
    marker: IPv4Address | None = None  # with one, the router supports DFP
    mtu: int = 1500
    options: DfpOptions = DfpOptions()  # noqa: RUF009 (it is frozen)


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
