"""How LDP runs, and on which routers."""

from enum import StrEnum

from graftlab.errors import Location
from graftlab.frozen import frozen


class LdpImplementation(StrEnum):
    GRAFTLAB = "graftlab"
    FRR = "frr"
    NONE = "none"


@frozen
class LdpTunnel:
    routers: tuple[str, ...]  # its head end, any routers that it must cross, and its tail end
    where: Location


@frozen
class LdpSettings:
    where: Location
    modes: tuple[tuple[str, str], ...] = ()  # the key and value of each mode that the spec sets
    loop_detection: bool = False
    fecs: str | None = None
    tunnels: tuple[LdpTunnel, ...] = ()
