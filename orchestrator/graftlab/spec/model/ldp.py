"""How LDP runs, and on which routers."""

from dataclasses import dataclass
from enum import StrEnum

from graftlab.errors import Location


class Speaker(StrEnum):
    """Whose LDP a router runs."""

    GRAFTLAB = "graftlab"
    FRR = "frr"
    NONE = "none"


@dataclass(frozen=True)
class LdpTunnel:
    routers: tuple[str, ...]  # its head, any that it must pass, and its tail
    where: Location


@dataclass(frozen=True)
class Ldp:
    where: Location
    modes: tuple[tuple[str, str], ...] = ()  # those that are given, by their keys
    loop_detection: bool = False
    fecs: str | None = None
    tunnels: tuple[LdpTunnel, ...] = ()
