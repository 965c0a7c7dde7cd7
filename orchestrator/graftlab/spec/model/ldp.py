"""How LDP runs, and on which routers."""

from dataclasses import dataclass
from enum import StrEnum

from graftlab.errors import Location


class LdpImplementation(StrEnum):
    GRAFTLAB = "graftlab"
    FRR = "frr"
    NONE = "none"


@dataclass(frozen=True)
class LdpTunnel:
    routers: tuple[str, ...]  # its head end, any routers that it must cross, and its tail end
    where: Location


@dataclass(frozen=True)
class LdpSettings:
    where: Location
    modes: tuple[tuple[str, str], ...] = ()  # the key and value of each mode that the spec sets
    loop_detection: bool = False
    fecs: str | None = None
    tunnels: tuple[LdpTunnel, ...] = ()
