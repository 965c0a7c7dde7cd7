"""Joins and leaves channels for a case's receivers, and waits until their trees are built."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from graftlab.errors import HostError
from graftlab.features.pim.lab.readiness import Trees
from graftlab.features.pim.lab.receivers import Receivers, Subscription
from graftlab.features.pim.plan.model import PimPlan
from graftlab.features.pim.protocol.messages import Channel
from graftlab.lab.context import BuildContext, Nodes
from graftlab.lab.hook import Hook, LabControls, Traffic
from graftlab.lab.tables import ResultTable
from graftlab.spec.model import Event
from graftlab.spec.model.actions import JoinFlow, Membership, late_joiners

_PATIENCE_S = 200.0  # a Join that a link loses is sent again only after 60 s
_LEAST_PAUSE_S, _LONGEST_PAUSE_S = 0.01, 1.0


class PimHook(Hook):
    def __init__(self, context: BuildContext, nodes: Nodes, plan: PimPlan) -> None:
        self.wakes_on_data = plan.election_s is not None  # for Asserts
        self._context, self._plan = context, plan
        self._receivers = Receivers(context, nodes.namespaces)
        self._streams = context.case.streams
        self._subscriptions = [  # in a live lab, it is for the user's programs to join
            Subscription(stream.id, port, Channel(stream.source, stream.destination))
            for each in (() if context.live else plan.streams)
            for stream in [self._streams[each.id]]
            for port in each.members.values()
        ]
        self._by_host: defaultdict[str, list[Subscription]] = defaultdict(list)
        for subscription in self._subscriptions:
            for host in self._ends(subscription):
                self._by_host[host].append(subscription)
        spec = context.case.spec
        self._absent = {flow.name: set(late_joiners(spec, flow)) for flow in spec.flows}

    def start(self, controls: LabControls) -> None:
        context, self._agents = self._context, controls.agents
        if context.clock.is_virtual:
            self._receivers.stand_in_for(dict.fromkeys(s.port.node for s in self._subscriptions))
            self._agents.signalling.sources.append(self._receivers.take_sent)
        if self._plan.election_s is not None:  # until then, every router takes itself for the DR
            context.clock.sleep(self._plan.election_s + _LEAST_PAUSE_S)
        self._follow(self._subscriptions)

    def await_ready(self) -> None:
        context, clock = self._context, self._context.clock
        streams = {each.id: each for each in self._plan.streams}
        waiting = list(filter(self._is_wanted, self._subscriptions))
        began = clock.now()
        while waiting and context.partition.leads:
            if (waited_s := clock.now() - began) > _PATIENCE_S:
                _, port, (source, group) = waiting[0]
                raise HostError(
                    f"after {_PATIENCE_S:.0f} s, no tree brings {group} from {source} to "
                    f"{port.node}; see whether a link on the way loses every packet"
                )
            clock.sleep(min(_LEAST_PAUSE_S + waited_s, _LONGEST_PAUSE_S))
            context.sandbox.check()
            self._receivers.check()
            trees = Trees(context.network, self._agents, self._plan.routers)
            waiting = [s for s in waiting if not trees.reach(streams[s.stream], s.channel, s.port)]

    def handle(self, event: Event) -> None:
        if isinstance(action := event.action, Membership):
            self._follow(list(self._concerned(action)))

    def tables(self, traffic: Traffic) -> Sequence[ResultTable]:
        self._receivers.check()  # a failure there must not pass for packet loss
        return ()

    def _concerned(self, action: Membership) -> Iterator[Subscription]:
        """Notes the host's join or leave, and yields the subscriptions that it bears on."""
        for each in self._by_host[action.node]:
            if action.concerns(flow := self._streams[each.stream].flow):
                absent = self._absent[flow.name]
                (absent.discard if isinstance(action, JoinFlow) else absent.add)(action.node)
                yield each

    def _follow(self, subscriptions: Iterable[Subscription]) -> None:
        local = (each for each in subscriptions if self._context.partition.has(each.port.node))
        self._receivers.change((each, self._is_wanted(each)) for each in local)

    def _is_wanted(self, subscription: Subscription) -> bool:
        flow = self._streams[subscription.stream].flow
        return self._absent[flow.name].isdisjoint(self._ends(subscription))

    def _ends(self, subscription: Subscription) -> tuple[str, ...]:
        """Gives the hosts that must be present. One who leaves `members` is no longer heard."""
        stream, host = self._streams[subscription.stream], subscription.port.node
        return (host, stream.sender) if stream.flow.many_to_many else (host,)
