"""Changes a running lab's routes and spanning trees after a failure or a repair.

A measured lab knows its failures from the case's events. A live lab is told of them by `notice`.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, suppress
from functools import cache, cached_property
from itertools import groupby
from threading import Lock, Timer
from typing import Any

from graftlab.errors import HostError
from graftlab.frozen import frozen
from graftlab.lab.context import BuildContext
from graftlab.lab.nodes.chosen_ipv6 import with_chosen
from graftlab.lab.nodes.routes import change_requests, fixed_routes
from graftlab.lab.nodes.switches import tree_requests
from graftlab.linux.netlink import Netlink, NetlinkRequest
from graftlab.linux.netns import entered
from graftlab.plan.failures import Failure, FailureHistory, planned_failures
from graftlab.plan.model import InterfacePlan, PlannedRoute
from graftlab.plan.reroutes import RouteState, RouteTables
from graftlab.plan.spanning_tree import SpanningTree, looped_lans

_Requests = Iterable[tuple[str, NetlinkRequest]]  # each with its node
_BETWEEN_MACHINES_NS = 10_000_000  # how far apart they may change their switches


@frozen
class Reroute:
    at_ns: int  # from the start of traffic
    cause: int  # the event that it follows, as an index into the case's events
    requests: list[tuple[str, list[NetlinkRequest]]]  # with their node, in the order to make them


class _Follower:
    """Keeps the routes, or one LAN's spanning tree, in step with a history of failures."""

    def __init__(
        self, plan: RouteTables | SpanningTree, requests: Callable[[Any, Any], _Requests]
    ) -> None:
        """`requests` leads from one of the plan's states to another."""
        self.plan, self._requests = plan, requests
        self.state = plan.state(FailureHistory(), 0)

    def advance(self, history: FailureHistory, now_ns: int) -> _Requests:
        old, self.state = self.state, self.plan.state(history, now_ns)
        return self._requests(old, self.state) if old != self.state else ()


class Rerouter:
    """Prepares the events' requests before the traffic starts, so that `apply` only sends them."""

    def __init__(self, context: BuildContext, namespaces: Mapping[str, int]) -> None:
        self._context, self._namespaces = context, namespaces
        self._lock, self._closed = Lock(), False
        self._kernels: dict[str, Netlink] = {}
        self._down: dict[int, int] = {}  # in a live lab: the link of each ifindex that is down
        self._noticed, self._followed_ns = FailureHistory(), 0
        context.stack.callback(self._close)
        self.reroutes = () if context.live else tuple(self._plan())
        for name in {name for each in self.reroutes for name, _ in each.requests}:
            with entered(namespaces[name]):
                self._kernels[name] = Netlink()

    def apply(self, reroute: Reroute) -> None:
        with self._lock:
            for name, changes in reroute.requests:
                try:
                    self._kernels[name].change_all(changes)
                except OSError as error:
                    raise HostError(
                        f"cannot reroute {name}: {error.strerror}; if the node's `run` commands "
                        "change its routes or interfaces, remove them or the case's failures"
                    ) from None
            self._followed_ns = reroute.at_ns

    def notice(self, interface: InterfacePlan, working: bool) -> None:
        """Follows a change of an interface in a live lab, as if an event had made it."""
        with self._lock:
            if self._closed or not self._context.live:
                return
            before = frozenset(self._down.values())
            self._down[interface.index] = interface.hop.link
            if working:
                del self._down[interface.index]
            if (failed := frozenset(self._down.values())) == before:
                return
            now_ns = self._context.clock.now_ns()
            self._noticed.failures.append(Failure(now_ns, failed))
            for delay_ns in self._delays_ns:
                timer = Timer(delay_ns / 1e9, self._follow, [now_ns + delay_ns])
                timer.daemon = True
                timer.start()

    def routes(self, node: str) -> tuple[PlannedRoute, ...]:
        """Returns the routes that the lab has given the node at present."""
        with self._lock:
            history = self._noticed if self._context.live else self._planned
            if not (self._followed_ns and node in self._tables.nodes):
                return fixed_routes(self._context, node)
            return self._tables.routes(node, self._tables.state(history, self._followed_ns))

    def _plan(self) -> Iterator[Reroute]:
        history = self._planned
        causes = {
            failure.at_ns + delay_ns: failure.event
            for failure in history.failures
            for delay_ns in self._delays_ns
        }
        for at_ns, cause in sorted(causes.items()):
            by_node = groupby(self._advance(history, at_ns), key=lambda pair: pair[0])
            if requests := [(name, [each for _, each in own]) for name, own in by_node]:
                yield Reroute(at_ns, cause, requests)

    def _follow(self, due_ns: int) -> None:
        with self._lock:
            if self._closed:
                return
            self._followed_ns = max(self._followed_ns, due_ns)
            requests = self._advance(self._noticed, self._followed_ns)
            for name, own in groupby(requests, key=lambda pair: pair[0]):
                with entered(self._namespaces[name]), closing(Netlink()) as kernel:
                    for _, request in own:
                        # An interface that is down has lost its routes, and a user may do anything.
                        with suppress(OSError):
                            kernel.change(request)

    def _advance(self, history: FailureHistory, now_ns: int) -> _Requests:
        pairs = (pair for each in self._followers for pair in each.advance(history, now_ns))
        return (pair for pair in pairs if pair[0] in self._context.local_nodes)

    def _close(self) -> None:
        with self._lock:
            self._closed = True
            for kernel in self._kernels.values():
                kernel.close()

    @cached_property
    def _planned(self) -> FailureHistory:
        return planned_failures(self._context.network, self._context.case.spec)

    @cached_property
    def _delays_ns(self) -> set[int]:
        return {delay_ns for each in self._followers for delay_ns in each.plan.delays_ns}

    @cached_property
    def _tables(self) -> RouteTables:
        context, engines = self._context, self._context.engines
        return RouteTables(
            context.network,
            context.case,
            context.local_nodes,
            engines.reroute_after_ns,
            under_frr=engines.routing != "static",
        )

    @cached_property
    def _followers(self) -> list[_Follower]:
        """The trees come first, as the routes rest on them."""
        context = self._context
        drain_ns = _BETWEEN_MACHINES_NS if context.engines.cut else 0
        trees = [SpanningTree(context.network, n, drain_ns) for n in looped_lans(context.network)]
        versions = (4, 6) if context.case.ipv6 else (4,)

        def for_tree(tree: SpanningTree) -> _Follower:
            return _Follower(tree, lambda old, new: tree_requests(tree.change(old, new)))

        def for_routes(old: RouteState, new: RouteState) -> _Requests:
            return [
                (name, request)
                for name, changes in self._tables.changes(old, new).items()
                for version in versions
                for request in with_chosen(
                    context.network.chosen_ipv6,
                    change_requests(context.network.nodes[name], changes, version),
                )
            ]

        routes = _Follower(self._tables, for_routes if context.live else cache(for_routes))
        return [*map(for_tree, trees), *([routes] if self._tables.nodes else [])]
