"""What the lab asks of an agent and what it answers: one line of JSON each, in turn."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv4Interface, IPv6Address, IPv6Interface
from typing import Any

from graftlab.router.forwarding.table import Table
from graftlab.runtime.plain import from_plain, to_plain


@dataclass(frozen=True)
class InterfaceSetup:
    name: str
    index: int
    mac: str
    mtu: int  # of IP, without the room for labels
    addresses: tuple[IPv4Interface, ...]
    addresses6: tuple[IPv6Interface, ...] = ()  # in a lab with IPv6; the link-local one first
    direct: bool = False  # see Port.direct


@dataclass(frozen=True)
class RouterSetup:
    name: str
    netns_fd: int | None  # a descriptor that the agent inherited, or None for its own namespace
    seed: int
    config: str  # in the configuration language
    addresses: tuple[IPv4Address, ...]  # all its own, loopback first
    interfaces: tuple[InterfaceSetup, ...]
    kernel_mpls: bool = False  # it forwards by Linux's MPLS routes, not by the eBPF engine
    loopback6: IPv6Address | None = None
    restarted: bool = False  # an earlier agent ran it, so its neighbours may hold stale state


@dataclass(frozen=True)
class Start:
    """Runs these routers. Done comes when all are listening, not when their tunnels are up."""

    routers: tuple[RouterSetup, ...]
    preload: bool = False  # loads the eBPF engine now, for routers that come later


@dataclass(frozen=True)
class GetStatus:
    """Answered by Status."""


@dataclass(frozen=True)
class GetPending:
    """Answered by Pending, and cheap enough to poll."""


@dataclass(frozen=True)
class Configure:
    """Replaces a running router's whole configuration. Answered by Done."""

    router: str
    config: str


@dataclass(frozen=True)
class Stop:
    """Tears down every tunnel. Answered by Done; the agent itself ends when its input does."""


@dataclass(frozen=True)
class TunnelStatus:
    number: int
    destination: IPv4Address
    up: bool
    reason: str | None = None  # why it is not up, in words
    reporter: IPv4Address | None = None  # the node that refused it; None if none has
    label: int | None = None  # as the next hop's Resv gave it
    route: tuple[IPv4Address, ...] = ()  # as recorded, from the next hop to the egress


@dataclass(frozen=True)
class GraftStatus:
    name: str
    incoming: bool  # whether its incoming LSP is there
    branches: int  # the copies that it makes of each packet


@dataclass(frozen=True)
class MessageCounts:
    """RSVP messages. The mappings go by type: Path, Resv, PathErr and so on."""

    sent: Mapping[str, int]
    received: Mapping[str, int]
    malformed: int
    unsent: int  # of those in `sent`, how many the kernel refused, as on a link that is down


@dataclass(frozen=True)
class ServiceStatus:
    """What one protocol holds and has done. Messages go by type."""

    lsps: int = 0  # the LSPs, circuits or bindings that it keeps state for
    sent: Mapping[str, int] = field(default_factory=dict)
    received: Mapping[str, int] = field(default_factory=dict)
    malformed: int = 0
    drops: Mapping[str, int] = field(default_factory=dict)  # of data that it forwards, by reason


@dataclass(frozen=True)
class RouterStatus:
    tunnels: tuple[TunnelStatus, ...]  # the enabled ones
    grafts: tuple[GraftStatus, ...]  # likewise
    table: Table
    counters: Mapping[str, int]  # the label engine's
    messages: MessageCounts
    services: Mapping[str, ServiceStatus] = field(default_factory=dict)  # RSVP's too


@dataclass(frozen=True)
class Done:
    """The request was carried out."""


@dataclass(frozen=True)
class Status:
    routers: Mapping[str, RouterStatus]


@dataclass(frozen=True)
class Pending:
    """The tunnels that are not up, by router. Empty once all are."""

    routers: Mapping[str, tuple[TunnelStatus, ...]]
    others: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # what else they wait for


@dataclass(frozen=True)
class Failure:
    """The answer to any request that was not carried out."""

    error: str
    bad_input: bool = False  # the request or its configuration is at fault, not the host


Request = Start | GetStatus | GetPending | Configure | Stop
Answer = Done | Status | Pending | Failure

_REQUESTS: dict[str, type[Request]] = {
    "start": Start,
    "status": GetStatus,
    "pending": GetPending,
    "configure": Configure,
    "stop": Stop,
}
_ANSWERS: dict[str, type[Answer]] = {
    "done": Done,
    "status": Status,
    "pending": Pending,
    "failure": Failure,
}


def encode_request(request: Request) -> bytes:
    """The request's line, with its newline."""
    return _encode("request", _REQUESTS, request)


def encode_answer(answer: Answer) -> bytes:
    """The answer's line, with its newline."""
    return _encode("answer", _ANSWERS, answer)


def decode_request(line: bytes | str) -> Request:
    """Raises ValueError if the line is not a request."""
    request: Request = _decode("request", _REQUESTS, line)
    return request


def decode_answer(line: bytes | str) -> Answer:
    """Raises ValueError if the line is not an answer."""
    answer: Answer = _decode("answer", _ANSWERS, line)
    return answer


def _encode(tag: str, kinds: Mapping[str, type], message: object) -> bytes:
    name = next(name for name, kind in kinds.items() if kind is type(message))
    return json.dumps({tag: name, **to_plain(message)}).encode() + b"\n"


def _decode(tag: str, kinds: Mapping[str, type], line: bytes | str) -> Any:
    fields = json.loads(line)
    name = fields.pop(tag, None) if isinstance(fields, dict) else None
    if not isinstance(name, str) or name not in kinds:
        raise ValueError(f'expected an object whose "{tag}" is one of {", ".join(kinds)}')
    return from_plain(kinds[name], fields)
