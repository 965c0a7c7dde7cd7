"""What a router's `mobility` statements come to."""

from collections.abc import Iterable
from dataclasses import dataclass
from ipaddress import IPv4Address

from graftlab.features.mobility.protocol.options import Options
from graftlab.router.config.given import Given
from graftlab.router.config.grammar import Statement


@dataclass(frozen=True)
class Settings:
    hosts: tuple[IPv4Address, ...] = ()  # those that may turn up on a port
    ports: tuple[str, ...] = ()
    circuits: tuple[str, ...] = ()  # the interfaces that lead to other routers
    marker: IPv4Address | None = None  # with one, the router supports DFP
    mtu: int = 1500
    options: Options = Options()  # noqa: RUF009 (it is frozen)


def read(statements: Iterable[Statement]) -> Settings:
    given = Given(statements)
    return Settings(
        hosts=given.all("host"),
        ports=given.all("port"),
        circuits=given.all("circuit"),
        marker=given.one("address"),
        mtu=given.one("mtu", Settings.mtu),
        options=Options(
            caching="caching" in given,
            interception="interception" in given,
            retransmit_s=given.one("retransmit-interval", Options.retransmit_s),
            retries=given.one("retries", Options.retries),
            cache_size=given.one("cache-size"),
        ),
    )
