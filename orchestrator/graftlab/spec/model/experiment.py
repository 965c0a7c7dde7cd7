"""A valid experiment: its cases, with their flows and events."""

from collections.abc import Callable, Iterator
from dataclasses import field
from enum import StrEnum
from functools import cached_property
from ipaddress import IPv4Address
from pathlib import Path
from typing import Any, ClassVar, Protocol

from graftlab.errors import Location, Problem
from graftlab.frozen import frozen
from graftlab.spec.model.figure import FirstFigure
from graftlab.spec.model.ldp import LdpSettings
from graftlab.spec.model.nims import NimsSettings
from graftlab.spec.model.options import Options
from graftlab.spec.model.replay import Replay
from graftlab.spec.model.search import Search
from graftlab.spec.model.steering import Steering
from graftlab.spec.model.testbed import Testbed


class Pattern(StrEnum):
    CONSTANT = "constant"
    POISSON = "poisson"
    ONOFF = "onoff"


class Tool(StrEnum):
    PROBE = "probe"
    IPERF3 = "iperf3"
    COMMAND = "command"


class Family(StrEnum):
    IPV4 = "ipv4"
    IPV6 = "ipv6"


class TransportProtocol(StrEnum):
    UDP = "udp"
    TCP = "tcp"

    @property
    def number(self) -> int:
        """The protocol number in the IP header."""
        return 6 if self is TransportProtocol.TCP else 17


@frozen
class Bound:
    """One entry of `expect`, in the unit of its result column."""

    metric: str  # as the spec names it: loss, delay_mean, ...
    column: str  # as summary.csv names it: loss_pct, delay_mean_ms, ...
    where: Location
    min: float | None = None
    max: float | None = None

    @property
    def is_programs(self) -> bool:
        """Whether it bounds a metric that the user's programs print, which has no column."""
        return not self.column


@frozen
class Programs:
    """The user's own shell commands, which make up a flow."""

    send: str
    receive: str | None = None
    env: tuple[tuple[str, str], ...] = ()
    folder: Path = field(default=Path(), compare=False)  # the spec's, in which they run


@frozen
class Flow:
    name: str
    where: Location
    senders: tuple[str, ...]  # one, or as many as there are receivers
    receivers: tuple[str, ...]
    delivery: str
    rate_bps: int  # the mean rate, whatever the pattern; 0 for TCP that is not paced
    size: int
    pattern: Pattern = Pattern.CONSTANT
    on_ns: int = 0
    off_ns: int = 0
    replay: Replay | None = None  # then `rate_bps` is its mean, and `size` its largest
    address: IPv4Address | None = None
    port: int | None = None
    source_port: int | None = None
    dscp: int = 0
    grafts: tuple[str, ...] = ()
    expect: tuple[Bound, ...] = ()
    delivery_where: Location | None = None  # the line of `delivery`, perhaps in flow_defaults
    tool: Tool = Tool.PROBE
    protocol: TransportProtocol = TransportProtocol.UDP
    background: bool = False  # load only: left out of the case's figures
    family: Family = Family.IPV4
    many_to_many: bool = False  # written with `members`: each sends to all the others
    start_ns: int = 0  # from the start of traffic
    stop_ns: int | None = None  # None: at the end of the duration
    congestion: str | None = None  # TCP's congestion control; None is CUBIC
    programs: Programs | None = None  # with tool command
    steering: Steering = field(default_factory=Steering)
    peers: int | None = None  # with delivery random: how many receivers each sender picks
    options: Options = field(default_factory=dict, hash=False)
    # The keys that were written for `steering`, `peers` and `options`.
    optional_keys: tuple[str, ...] = field(default=(), compare=False)

    @property
    def traffic_class(self) -> int:
        """The traffic class in its MPLS labels, which a link also derives from plain IP."""
        return self.dscp >> 3

    def span_ns(self, duration_ns: int) -> int:
        """How long it sends for, in a run of that duration."""
        return min(self.stop_ns or duration_ns, duration_ns) - self.start_ns

    @cached_property
    def receiver_set(self) -> frozenset[str]:
        return frozenset(self.receivers)

    def receivers_by_sender(self) -> Iterator[tuple[str, tuple[str, ...]]]:
        """Yields each sender with the receivers that it sends to."""
        for index, sender in enumerate(self.senders):
            if self.many_to_many:
                yield sender, tuple(each for each in self.receivers if each != sender)
            elif len(self.senders) > 1:
                yield sender, self.receivers[index : index + 1]
            else:
                yield sender, self.receivers


class Action(Protocol):
    """What an event does. The standard ones are in spec/model/actions.py."""

    verb: ClassVar[str]

    @property
    def target(self) -> str:
        """The link, node or other thing that it acts on, as a table shows it."""

    def write(self) -> dict[str, Any]:
        """Returns the event's keys as a spec writes them, apart from `at`."""


@frozen
class Event:
    at_ns: int  # from the start of traffic
    action: Action
    where: Location


@frozen
class Case:
    name: str
    where: Location
    flows: tuple[Flow, ...]
    description: str = ""
    expect: tuple[Bound, ...] = ()
    published: tuple[tuple[str, float], ...] = ()  # (summary.csv column, someone else's figure)
    events: tuple[Event, ...] = ()  # in order of time
    costs: bool = False  # whether it has a row in costs.csv
    ldp: LdpSettings | None = None
    supervision: NimsSettings | None = None
    options: Options = field(default_factory=dict, hash=False)

    @property
    def runs_nims(self) -> bool:
        return self.supervision is None or self.supervision.nims


@frozen
class CaseTable:
    """Cases whose results are printed in one table."""

    title: str
    cases: tuple[str, ...]


@frozen
class Experiment:
    name: str
    where: Location
    testbed: Testbed
    cases: tuple[Case, ...]
    duration_ns: int
    seed: int
    description: str = ""
    reference: str = ""  # the source of the cases' published figures
    tables: tuple[CaseTable, ...] = ()
    repeat: int = 1
    search: Search | None = None  # with one, the other fields are those at the bottom of its range
    # Gives the experiment at a setting of the swept keys and, last, of the searched one.
    searched: Callable[[tuple[tuple[str, str], ...]], "Experiment"] | None = field(
        default=None, compare=False, repr=False
    )
    sweep: tuple["SweepPoint", ...] = ()  # with a sweep, the other fields are its first point's
    warnings: tuple[Problem, ...] = ()
    clock: str = "auto"  # or "real" or "virtual"
    labels: tuple[tuple[str, str], ...] = ()  # a swept key, case or column, and what plots call it
    figure: FirstFigure | None = None

    def __getstate__(self) -> dict[str, object]:
        """Leaves out `searched`, which holds the parser, when the spec goes to another process."""
        return vars(self) | {"searched": None}


@frozen
class SweepPoint:
    values: tuple[tuple[str, str], ...]  # each swept key, with its value as the spec wrote it
    experiment: Experiment
