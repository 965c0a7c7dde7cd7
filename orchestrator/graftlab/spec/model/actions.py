"""What the standard events do to a running lab."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

from graftlab.spec.model.experiment import Case, Flow
from graftlab.spec.model.testbed import Link
from graftlab.spec.units import exact_decimal, exact_rate, exact_time


@dataclass(frozen=True)
class OnLinks:
    verb: ClassVar[str]

    links: tuple[int, ...]  # indices into the testbed's links
    ends: tuple[str, str]
    name: str | None  # if the event picked the link by its name

    @property
    def target(self) -> str:
        return self.name or "--".join(self.ends)

    def write(self) -> dict[str, Any]:
        return {self.verb: self.name or list(self.ends)}


@dataclass(frozen=True)
class LinkDown(OnLinks):
    verb = "link_down"

    silent: bool = False  # the carrier stays up

    def write(self) -> dict[str, Any]:
        return super().write() | {"silent": self.silent}


class LinkUp(OnLinks):
    verb = "link_up"


@dataclass(frozen=True)
class SetLink(OnLinks):
    """Changes a link's settings. None leaves one as it is, and a rate of 0 removes the limit."""

    verb = "set_link"

    rate_bps: int | None = None
    delay_ns: int | None = None
    jitter_ns: int | None = None
    loss: float | None = None
    queue: int | None = None

    def applied_to(self, link: Link) -> Link:
        names = ("rate_bps", "delay_ns", "jitter_ns", "loss", "queue")
        given = {name: value for name in names if (value := getattr(self, name)) is not None}
        return replace(link, **given)

    def write(self) -> dict[str, Any]:
        keys: dict[str, Any] = {"name": self.name} if self.name else {"ends": list(self.ends)}
        if self.rate_bps is not None:
            keys["rate"] = exact_rate(self.rate_bps)
        for name, time_ns in (("delay", self.delay_ns), ("jitter", self.jitter_ns)):
            if time_ns is not None:
                keys[name] = exact_time(time_ns)
        if self.loss is not None:
            keys["loss"] = exact_decimal(self.loss, shift=2) + "%"
        if self.queue is not None:
            keys["queue"] = self.queue
        return {self.verb: keys}


@dataclass(frozen=True)
class OnNode:
    verb: ClassVar[str]

    node: str

    @property
    def target(self) -> str:
        return self.node

    def write(self) -> dict[str, Any]:
        return {self.verb: self.node}


class NodeDown(OnNode):
    verb = "node_down"


class NodeUp(OnNode):
    verb = "node_up"


class Restart(OnNode):
    verb = "restart"


@dataclass(frozen=True)
class Membership(OnNode):
    flow: str | None = None  # None: every flow that the node receives

    def concerns(self, flow: Flow) -> bool:
        return self.flow in (None, flow.name) and self.node in flow.receiver_set

    def write(self) -> dict[str, Any]:
        return super().write() | ({"flow": self.flow} if self.flow else {})


class JoinFlow(Membership):
    verb = "join"


class LeaveFlow(Membership):
    verb = "leave"


def late_joiners(case: Case, flow: Flow) -> frozenset[str]:
    """Returns the flow's receivers whose first event is `join`: they start outside its tree."""
    first: dict[str, Membership] = {}
    for event in case.events:
        if isinstance(event.action, Membership) and event.action.concerns(flow):
            first.setdefault(event.action.node, event.action)
    return frozenset(node for node, action in first.items() if isinstance(action, JoinFlow))
