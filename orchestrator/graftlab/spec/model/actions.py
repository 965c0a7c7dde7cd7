"""What the standard events do to a running lab."""

from dataclasses import replace
from typing import Any, ClassVar

from graftlab.frozen import frozen
from graftlab.spec.model.experiment import Case, Flow
from graftlab.spec.model.link_settings import NO_SETTINGS, LinkSettings
from graftlab.spec.model.testbed import Link


@frozen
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


@frozen
class LinkDown(OnLinks):
    verb = "link_down"

    silent: bool = False  # the carrier stays up

    def write(self) -> dict[str, Any]:
        return super().write() | {"silent": self.silent}


class LinkUp(OnLinks):
    verb = "link_up"


@frozen
class SetLink(OnLinks):
    """Changes some of a link's settings. `reverse` is for the way from `ends[1]` to `ends[0]`.

    The other settings hold both ways, except one for which the way back has a value of its own.
    """

    verb = "set_link"

    settings: LinkSettings = NO_SETTINGS
    reverse: LinkSettings = NO_SETTINGS

    @property
    def losses(self) -> list[float]:
        """The chances of loss that it sets, in either direction."""
        return [each.loss for each in (self.settings, self.reverse) if each.loss is not None]

    def applied_to(self, link: Link) -> Link:
        own = link.reverse.given.keys() | self.reverse.given.keys()
        there = self.settings.given
        back = {name: value for name, value in there.items() if name not in own}
        back |= self.reverse.given
        forward, backward = (there, back) if link.ends == self.ends else (back, there)
        before = vars(link.way(1)) | {"rate_bps": link.way(1).rate_bps or 0}
        reverse = {name: backward.get(name, before[name]) for name in own}
        return replace(link, **forward, reverse=LinkSettings(**reverse) if own else NO_SETTINGS)

    def write(self) -> dict[str, Any]:
        keys: dict[str, Any] = {"name": self.name} if self.name else {"ends": list(self.ends)}
        reverse = {"reverse": self.reverse.write()} if self.reverse.given else {}
        return {self.verb: keys | self.settings.write() | reverse}


@frozen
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


@frozen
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
