"""The statements that begin with `mobility`."""

from collections.abc import Iterable
from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import TYPE_CHECKING, Any

from graftlab.router.agent import values
from graftlab.router.agent.grammar import Dialect, Statement
from graftlab.router.protocols.dfp import MARKERS
from graftlab.router.protocols.dfp.options import Options

if TYPE_CHECKING:
    from graftlab.router.agent.service import Context, Service

KIND = "mobility"


@dataclass(frozen=True)
class Settings:
    hosts: tuple[IPv4Address, ...] = ()  # those that may turn up on a port
    ports: tuple[str, ...] = ()
    circuits: tuple[str, ...] = ()  # the interfaces that lead to other routers
    marker: IPv4Address | None = None  # with one, the router supports DFP
    mtu: int = 1500
    options: Options = Options()  # noqa: RUF009 (it is frozen)


def settings_of(statements: Iterable[Statement]) -> Settings:
    given: dict[str, list[Any]] = {setting: [] for setting in DIALECT.syntax[KIND][1]}
    for each in DIALECT.own(statements):
        given[each.setting].append(each.value)

    def one(setting: str, otherwise: object) -> Any:
        return next(iter(given[setting]), otherwise)

    return Settings(
        hosts=tuple(dict.fromkeys(given["host"])),
        ports=tuple(dict.fromkeys(given["port"])),
        circuits=tuple(dict.fromkeys(given["circuit"])),
        marker=one("address", None),
        mtu=one("mtu", Settings.mtu),
        options=Options(
            caching=one("caching", False),
            interception=one("interception", False),
            retransmit_s=one("retransmit-interval", Options.retransmit_s),
            retries=one("retries", Options.retries),
            cache_size=one("cache-size", None),
        ),
    )


def _marker(word: str) -> IPv4Address:
    if (address := values.address(word)) not in MARKERS:
        raise values.StatementError(f"{word} cannot mark a router with DFP; use one in {MARKERS}")
    return address


def _start(context: "Context") -> "Service":
    from graftlab.router.agent.services.dfp.service import MobilityService

    return MobilityService(context)


DIALECT = Dialect(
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
    values={"MARKER": _marker, "COUNT": lambda word: values.integer(word, "a count", 10**6)},
    lists=frozenset((KIND, setting) for setting in ("host", "port", "circuit")),
    topics={"mobility": "each mobile host, with this router's state for it"},
    start=_start,
)
