"""How LDP runs, and on which routers."""

from dataclasses import dataclass
from enum import StrEnum

from graftlab.errors import Location
from graftlab.spec.model import Node


class Speaker(StrEnum):
    """Whose LDP a router runs."""

    GRAFTLAB = "graftlab"
    FRR = "frr"
    NONE = "none"

    @property
    def uses_frr(self) -> bool:
        return self is Speaker.FRR


def speaker_of(node: Node) -> Speaker:
    return (node.extras.get(Speaker) or Speaker.GRAFTLAB) if node.role.is_router else Speaker.NONE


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
