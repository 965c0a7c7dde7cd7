"""Internal: how a feature tells the core what it adds.

The core imports no feature. It reads the list in features/__init__.py, and loads a feature's other
modules only when an experiment uses them. docs/internals/adding-a-feature.md has the skeleton.
"""

from collections.abc import Callable, Mapping
from dataclasses import field
from functools import cache
from importlib import import_module
from pkgutil import resolve_name
from typing import Any

from graftlab.frozen import frozen


@frozen
class Lazy:
    """Something in a module that is not imported until it is needed. It can be called directly."""

    package: str
    path: str  # within the package, as "module:name"

    def load(self) -> Any:
        return resolve_name(f"{self.package}.{self.path}")

    def __call__(self, *arguments: Any) -> Any:
        return self.load()(*arguments)


@frozen
class Scheme:
    """A delivery scheme: one value of a flow's `delivery`."""

    name: str
    plan: Callable[..., None]  # (draft, flow, sender, receivers), once for each of a flow's senders
    keys: tuple[str, ...] = ()  # the optional flow keys that it reads, such as `address`
    is_tree: bool = False  # its streams go one way, to a group
    verbs: tuple[str, ...] = ()  # which of `join` and `leave` it obeys
    families: tuple[str, ...] = ("ipv4", "ipv6")
    is_plain_ip: bool = False  # its packets follow IP's routes, wherever those lead at the time
    # Its trees follow IP's routes. With `routing: auto`, static routes then follow each failure.
    follows_routes: bool = False
    # (network, flow, k) -> the best `grafts` for `max_grafts: k`, if grafting's are not the best
    best_grafts: Callable[..., tuple[str, ...]] | None = None
    # (flow) -> the bytes that its packets may gain, if that can be more than eight labels take
    label_room: Callable[..., int] | None = None
    # With the key `redundant`: (draft, a TreeStream for each leg), in place of `plan`
    plan_legs: Callable[..., None] | None = None
    leg_graph: Callable[..., Any] | None = None  # (network) -> the TeGraph that legs are kept to


@frozen
class RouterService:
    """A protocol that a router starts when its configuration first has a statement for it."""

    prefix: str  # the words that each of its statements begins with
    grammar: Lazy  # a router.config.grammar.Grammar
    start: Lazy  # (context) -> router.agent.service.Service


@frozen
class Feature:
    """All that one folder of features/ adds to graftlab.

    A case uses the feature if it has one of its `schemes`, case or flow keys, or `verbs`.
    """

    keys: Lazy | None = None  # a tuple of spec.parse.keys.groups.KeyGroup
    verbs: tuple[str, ...] = ()  # of the events among those keys
    schemes: tuple[Scheme, ...] = ()
    # (scheme, flow) -> the Scheme to plan it by, for each flow that has one of the feature's keys
    adapt_scheme: Lazy | None = None
    # (draft) -> the feature's plan or None, for each case that uses it, once the flows are planned
    finish_plan: Lazy | None = None
    service: RouterService | None = None
    # (context, nodes, the feature's plan) -> lab.hook.Hook or None, for each case that has a plan
    attach: Lazy | None = None
    # (experiment) -> the feature's plan, for each case in which a flow has one of its keys
    plan_content: Lazy | None = None
    # (case, that plan) -> measure.content.Content, which fills the probe's packets
    content: Lazy | None = None
    tables: tuple[str, ...] = ()  # the names of the result tables that its hook adds
    event_tables: tuple[str, ...] = ()  # those of them that list changes of the topology
    plots: Lazy | None = None  # (result) -> plots, for each result that has one of those tables
    # For `graftlab doctor`: what a spec may ask for, with the host's parts that it takes.
    needs: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    one_machine_only: str = ""  # why `--inventory` cannot run a case that uses it, if it cannot
    real_time_only: str = ""  # why the virtual clock cannot, if it cannot


@cache
def features() -> Mapping[str, Feature]:
    """Each listed feature, by the name of its folder."""
    names = import_module("graftlab.features").FEATURES
    return {name: import_module(f"graftlab.features.{name}").FEATURE for name in names}
