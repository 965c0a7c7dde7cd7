"""Acts as MRP-MC's operator: reconfigures the routers when members or planes change."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain

from graftlab.errors import HostError
from graftlab.features.mrp.plan.model import MrpPlan
from graftlab.features.mrp.protocol.settings import Trigger
from graftlab.features.mrp.spec.model import PLANES
from graftlab.lab.context import BuildContext, Nodes
from graftlab.lab.hook import Hook, LabControls, Traffic
from graftlab.lab.tables import ResultTable
from graftlab.router.agent.client import Json, RouterClient
from graftlab.spec.model import Event
from graftlab.spec.model.actions import NodeDown, NodeUp, Restart

_COLUMNS = ("plane", "number", "up", "metric", "labels", "routers", "trees", "flows")
_MOST_NAMED = 4


def attach(context: BuildContext, _nodes: Nodes, plan: MrpPlan) -> Hook | None:
    return None if context.live else MrpHook(context, plan)


class MrpHook(Hook):
    """Each machine configures its own routers, as only it knows when their agents are killed."""

    def __init__(self, context: BuildContext, plan: MrpPlan) -> None:
        self._plan, self._streams = plan, context.case.streams
        self._here, self._leads = context.local_nodes, context.partition.leads
        self._edits = iter(plan.edits)
        self._clients: dict[str, RouterClient] = {}
        self._history: dict[str, list[str]] = defaultdict(list)  # what a new agent has missed
        self._down: set[str] = set()
        planes = PLANES.of(context.case.spec)
        triggers = (Trigger(each.trigger) for each in (planes.all() if planes else ()))
        self.wakes_on_data = Trigger.PACKET in triggers
        context.stack.callback(self._hang_up_all)

    def start(self, controls: LabControls) -> None:
        self._agents = controls.agents
        for router in sorted(set(self._here).intersection(chain.from_iterable(self._plan.edits))):
            self._clients[router] = self._agents.connect(router)

    def before(self, event: Event) -> None:
        if isinstance(event.action, NodeDown | Restart):
            self._hang_up(event.action.node)

    def handle(self, event: Event) -> None:
        match event.action:
            case NodeDown(node):
                self._down.add(node)
            case NodeUp(node) if node in self._down:
                self._down.remove(node)
                self._tell(node, self._history[node])
            case Restart(node):
                self._tell(node, self._history[node])
        for router, lines in next(self._edits).items():
            self._history[router] += lines
            self._tell(router, lines)

    def tables(self, traffic: Traffic) -> Sequence[ResultTable]:
        for router in list(self._clients):
            self._hang_up(router)
        if not self._leads:
            return ()
        planes: dict[int, list[Json]] = defaultdict(list)
        carriers: dict[tuple[str, ...], int] = {}
        for router in (each for each in self._plan.routers if each not in self._down):
            with self._agents.connect(router) as client:
                for row in client.show("planes"):
                    planes[row["plane"]].append(row)
                for row in (each for each in client.show("plane-trees") if each["carrying"]):
                    carriers[row["source"], row["group"], row["fec"]] = row["plane"]
        flows: dict[int | None, dict[str, None]] = defaultdict(dict)
        for stream, (channel, kind, _) in sorted(self._plan.rules.items()):
            carrier = carriers.get(tuple(map(str, (*channel, kind))))
            flows[carrier][self._streams[stream].flow.name] = None
        rows = tuple(
            (
                name,
                number,
                "yes" if shown[0]["up"] else "no",
                shown[0]["metric"],
                _labels(shown[0]),
                sum(bool(each["trees"]) for each in shown),
                sum(each["trees"] for each in shown),
                _some(list(flows[number])),
            )
            for name, number in self._plan.numbers.items()
            if (shown := planes[number])
        )
        return [ResultTable("planes", _COLUMNS, rows, "Planes, once traffic had ended")]

    def _tell(self, router: str, lines: Sequence[str]) -> None:
        if lines and router in self._here and router not in self._down:
            if router not in self._clients:
                self._clients[router] = self._agents.connect(router)
            _check_answers(self._clients[router])
            self._clients[router].send({"request": "configure", "lines": lines})

    def _hang_up(self, router: str) -> None:
        if client := self._clients.pop(router, None):
            with client:
                _check_answers(client)

    def _hang_up_all(self) -> None:
        while self._clients:
            self._clients.popitem()[1].close()


def _check_answers(client: RouterClient) -> None:
    """Raises if an earlier request was refused, which must not pass for packet loss."""
    for answer in client.receive():
        if not answer["ok"]:
            raise HostError(f"{client.name} refused an event's statements: {answer['error']}")


def _some(names: Sequence[str]) -> str | None:
    more = f" and {len(names) - _MOST_NAMED} more" if names[_MOST_NAMED:] else ""
    return ", ".join(names[:_MOST_NAMED]) + more or None


def _labels(plane: Json) -> str:
    first, last = plane["first_label"], plane["last_label"]
    return f"under {first}" if plane["labels"] == "stack" else f"{first} to {last}"
