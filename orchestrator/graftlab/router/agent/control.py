"""The lab's requests to an agent, and the agent's answers. Each is one line of JSON."""

import json
from collections.abc import Mapping
from dataclasses import field
from ipaddress import IPv4Address, IPv4Interface, IPv6Address, IPv6Interface
from typing import TypeVar, cast

from graftlab.frozen import frozen
from graftlab.router.agent.sent import Sent
from graftlab.router.forwarding.table import LabelTable
from graftlab.runtime.lines import json_line
from graftlab.runtime.plain import from_plain, to_plain

TEARDOWN_S = 0.05  # the longest that a stop waits for teardown messages to arrive


@frozen
class InterfaceSetup:
    name: str
    index: int
    mac: str
    mtu: int  # for IP, without the room for labels
    addresses: tuple[IPv4Interface, ...]
    addresses6: tuple[IPv6Interface, ...] = ()  # in a lab with IPv6; the link-local one first
    direct: bool = False  # see Port.direct


@frozen
class RouterSetup:
    name: str
    netns_fd: int | None  # a descriptor that the agent inherited, or None for its own namespace
    seed: int
    config: str  # in the configuration language
    addresses: tuple[IPv4Address, ...]  # all of the router's, the loopback first
    interfaces: tuple[InterfaceSetup, ...]
    kernel_mpls: bool = False  # it forwards by Linux's MPLS routes, not by the eBPF engine
    loopback6: IPv6Address | None = None
    restarted: bool = False  # an earlier agent ran it, so its neighbours may hold stale state
    smallest_mtu: int = 1280  # of all the network's links, so that it fits any path
    diverts_rsvp: bool = True  # see rsvp/diversion.py; it slows the kernel's forwarding a little
    logs_sent: bool = False  # it keeps a SentLog, for TakeSent


@frozen
class Start:
    """Starts routers. Done is sent when all are listening, not when their tunnels are up."""

    routers: tuple[RouterSetup, ...]
    preload: bool = False  # loads the eBPF engine now, for routers that come later
    timed: bool = False  # its reactions are measured in real time, so it compiles all first


@frozen
class GetStatus:
    """Asks for an AgentStatus."""


@frozen
class GetPending:
    """Asks for a Pending, which is cheap enough to poll."""


@frozen
class TakeSent:
    """Empties the routers' logs of sent messages. The answer is a Sent."""


@frozen
class Configure:
    """Replaces a running router's whole configuration. The answer is Done."""

    router: str
    config: str


@frozen
class Stop:
    """Tears down every tunnel, and is answered by Done. The agent exits when its input ends."""


@frozen
class Crash:
    """Says that the agent is about to be killed: see `Service.crash`. The answer is Done."""


@frozen
class TunnelStatus:
    number: int
    destination: IPv4Address
    up: bool
    reason: str | None = None  # why it is not up, in words
    reporter: IPv4Address | None = None  # the node that refused it; None if none has
    label: int | None = None  # as the next hop's Resv gave it
    route: tuple[IPv4Address, ...] = ()  # as recorded, from the next hop to the egress


@frozen
class GraftStatus:
    name: str
    incoming: bool  # whether its incoming LSP is there
    branches: int  # the copies that it makes of each packet


@frozen
class MessageCounts:
    """Counts RSVP messages. The mappings are keyed by type: Path, Resv, PathErr and so on."""

    sent: Mapping[str, int]
    received: Mapping[str, int]
    malformed: int
    unsent: int  # of those in `sent`, how many the kernel refused, as on a link that is down


@frozen
class ServiceStatus:
    """One protocol's state and counters. Messages are counted by type."""

    lsps: int = 0  # the LSPs, circuits or bindings that it keeps state for
    sent: Mapping[str, int] = field(default_factory=dict)
    received: Mapping[str, int] = field(default_factory=dict)
    malformed: int = 0
    drops: Mapping[str, int] = field(default_factory=dict)  # data packets dropped, by reason
    upgraded: bool = False  # it now does something that a unicast LSR could not
    entries: int = 0  # those that it forwards by, outside the label table


@frozen
class RouterStatus:
    tunnels: tuple[TunnelStatus, ...]  # the enabled ones
    grafts: tuple[GraftStatus, ...]  # the enabled ones
    table: LabelTable
    counters: Mapping[str, int]  # the label engine's
    messages: MessageCounts
    services: Mapping[str, ServiceStatus] = field(default_factory=dict)  # including RSVP


@frozen
class Done:
    """The request was carried out."""


@frozen
class AgentStatus:
    routers: Mapping[str, RouterStatus]


@frozen
class Pending:
    """The tunnels that are not up, by router. It is empty once all are up."""

    routers: Mapping[str, tuple[TunnelStatus, ...]]
    others: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # what else they wait for


@frozen
class Failure:
    """The answer to any request that was not carried out."""

    error: str
    bad_input: bool = False  # the request or its configuration is at fault, not the host


Request = Start | GetStatus | GetPending | TakeSent | Configure | Stop | Crash
Answer = Done | AgentStatus | Pending | Sent | Failure
_Message = TypeVar("_Message")

_REQUESTS: dict[str, type[Request]] = {
    "start": Start,
    "status": GetStatus,
    "pending": GetPending,
    "sent": TakeSent,
    "configure": Configure,
    "stop": Stop,
    "crash": Crash,
}
_ANSWERS: dict[str, type[Answer]] = {
    "done": Done,
    "status": AgentStatus,
    "pending": Pending,
    "sent": Sent,
    "failure": Failure,
}


def encode_request(request: Request) -> bytes:
    return _encode("request", _REQUESTS, request)


def encode_answer(answer: Answer) -> bytes:
    return _encode("answer", _ANSWERS, answer)


def decode_request(line: bytes | str) -> Request:
    """Raises ValueError if the line is not a request."""
    return _decode("request", _REQUESTS, line)


def decode_answer(line: bytes | str) -> Answer:
    """Raises ValueError if the line is not an answer."""
    return _decode("answer", _ANSWERS, line)


def _encode(tag: str, kinds: Mapping[str, type], message: object) -> bytes:
    name = next(name for name, kind in kinds.items() if kind is type(message))
    return json_line({tag: name, **to_plain(message)})


def _decode(tag: str, kinds: Mapping[str, type[_Message]], line: bytes | str) -> _Message:
    fields = json.loads(line)
    name = fields.pop(tag, None) if isinstance(fields, dict) else None
    if not isinstance(name, str) or name not in kinds:
        raise ValueError(f'expected an object whose "{tag}" is one of {", ".join(kinds)}')
    return cast(_Message, from_plain(kinds[name], fields))
