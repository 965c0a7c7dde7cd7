"""Reads a router's `mobility` statements into its configuration."""

from collections.abc import Iterable
from dataclasses import dataclass
from ipaddress import IPv4Address

from graftlab.features.mobility.protocol.options import Options
from graftlab.router.config.given import Given
from graftlab.router.config.grammar import Statement


@dataclass(frozen=True)
class MobilityConfig:
    hosts: tuple[IPv4Address, ...] = ()  # the mobile hosts that may attach to a port
    ports: tuple[str, ...] = ()
    circuits: tuple[str, ...] = ()  # the interfaces that lead to other routers
    marker: IPv4Address | None = None  # with one, the router supports DFP
    mtu: int = 1500
    options: Options = Options()  # noqa: RUF009 (it is frozen)


def read(statements: Iterable[Statement]) -> MobilityConfig:
    given = Given(statements)
    return MobilityConfig(
        hosts=given.all("host"),
        ports=given.all("port"),
        circuits=given.all("circuit"),
        marker=given.one("address"),
        mtu=given.one("mtu", MobilityConfig.mtu),
        options=Options(
            caching="caching" in given,
            interception="interception" in given,
            retransmit_s=given.one("retransmit-interval", Options.retransmit_s),
            retries=given.one("retries", Options.retries),
            cache_size=given.one("cache-size"),
        ),
    )
