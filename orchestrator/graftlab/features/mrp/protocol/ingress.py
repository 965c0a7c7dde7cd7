"""Decides, at an ingress, which plane has each kind of packet now (§4.4 and §6.1)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from graftlab.features.mrp.protocol.fecs import TreeId
from graftlab.features.mrp.protocol.policies import Trigger
from graftlab.features.mrp.protocol.settings import Nest, Rule, Settings


@dataclass(frozen=True)
class Choice:
    carrier: TreeId | None  # None: no plane is left, so the packets are dropped
    planes: tuple[int, ...]  # all that could have them, the best first
    wanted: tuple[TreeId, ...]  # the trees that are to have labels
    dormant: bool  # the best plane's tree waits for a packet


class Ingress:
    def __init__(self) -> None:
        self.choices: dict[Rule, Choice] = {}  # in order of precedence
        self.woken: set[Rule] = set()  # a packet has come for each

    def choose(
        self, settings: Settings, nests: Mapping[int, Nest], reach: Callable[[TreeId], int]
    ) -> None:
        """`reach` tells how many members a tree has."""
        self.choices = {
            rule: self._choice(rule, settings, nests, reach) for rule in settings.rules()
        }
        self.woken &= self.choices.keys()

    def _choice(
        self,
        rule: Rule,
        settings: Settings,
        nests: Mapping[int, Nest],
        reach: Callable[[TreeId], int],
    ) -> Choice:
        triggers = {
            TreeId(each.number, rule.channel, rule.kind): each.trigger
            for each in settings.succession(rule.plane)
            if each.number in nests
        }
        best = carrier = next(iter(triggers), None)
        before = self.choices[rule].carrier if rule in self.choices else None
        if best and before and before in triggers and reach(best) < reach(before):
            carrier = before  # make before break
        asleep = (
            [] if rule in self.woken else [t for t in triggers if triggers[t] is Trigger.PACKET]
        )
        wanted = tuple(
            tree
            for tree, trigger in triggers.items()
            if trigger is Trigger.TOPOLOGY or (tree in (best, carrier) and tree not in asleep)
        )
        return Choice(carrier, tuple(each.plane for each in triggers), wanted, best in asleep)
