"""Decides, at an ingress, which plane carries each FEC now (§4.4 and §6.1)."""

from collections.abc import Callable, Mapping

from graftlab.features.mrp.protocol.fecs import TreeId
from graftlab.features.mrp.protocol.settings import IngressRule, MrpSettings, NestedPlanes, Trigger
from graftlab.frozen import frozen


@frozen
class PlaneSelection:
    active_tree: TreeId | None  # None: no plane is left, so the packets are dropped
    planes: tuple[int, ...]  # all the planes that could carry them, the best first
    wanted: tuple[TreeId, ...]  # the trees that are to have labels
    awaits_packet: bool  # the best plane's tree waits for a packet


class Ingress:
    def __init__(self) -> None:
        self.choices: dict[IngressRule, PlaneSelection] = {}  # in order of precedence
        self.triggered: set[IngressRule] = set()  # the rules that have matched a packet

    def choose(
        self,
        settings: MrpSettings,
        nests: Mapping[int, NestedPlanes],
        member_count: Callable[[TreeId], int],
    ) -> None:
        """`member_count` gives the number of members that a tree reaches."""
        before, self.choices = self.choices, {}
        for rule in settings.rules():
            planes = (each for each in settings.fallback_chain(rule.plane) if each.number in nests)
            triggers = {TreeId(p.number, rule.channel, rule.fec): p.trigger for p in planes}
            former = before[rule].active_tree if rule in before else None
            self.choices[rule] = self._choice(rule, triggers, former, member_count)
        self.triggered &= self.choices.keys()

    def _choice(
        self,
        rule: IngressRule,
        triggers: Mapping[TreeId, Trigger],
        before: TreeId | None,
        member_count: Callable[[TreeId], int],
    ) -> PlaneSelection:
        best = active_tree = next(iter(triggers), None)
        if best and before and before in triggers and member_count(best) < member_count(before):
            active_tree = before  # make before break
        by_packet = [tree for tree, trigger in triggers.items() if trigger is Trigger.PACKET]
        waiting = [] if rule in self.triggered else by_packet
        wanted = tuple(
            tree
            for tree, trigger in triggers.items()
            if trigger is Trigger.TOPOLOGY or (tree in (best, active_tree) and tree not in waiting)
        )
        planes = tuple(each.plane for each in triggers)
        return PlaneSelection(active_tree, planes, wanted, best in waiting)
