"""Starts the process that speaks MRT for a lab's hosts, and keeps what it reports."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence

from graftlab.features.mrt.agent import host_control
from graftlab.features.mrt.plan.hierarchy import speaks_mrt
from graftlab.features.mrt.plan.model import GroupPlan
from graftlab.lab.context import BuildContext
from graftlab.lab.host.journal import Journal
from graftlab.lab.host.programs import own_module
from graftlab.lab.routers.agents import logs_sent
from graftlab.router.agent.sent import Sent
from graftlab.router.protocols.node import LocalInterface
from graftlab.runtime.plain import from_plain, to_plain


class MrtHosts:
    def __init__(
        self,
        context: BuildContext,
        namespaces: Mapping[str, int],
        groups: Sequence[GroupPlan],
        retry_s: float,
    ) -> None:
        self.steps: list[host_control.MembershipEvent] = []
        self.sent: Mapping[str, int] = {}
        self._logs: list[Sent] = []
        known, plain = defaultdict(list), defaultdict(list)
        for group in groups:
            for name, access in group.hosts.items():
                peers = [each.peer for each in access.adjacencies]
                speaks = not access.plain and speaks_mrt(context.network, peers[0].node)
                if speaks and name in namespaces:
                    routers = tuple(peer.addresses[0].ip for peer in peers)
                    own = host_control.HostGroup(group.address, routers, access.credential.hex())
                    known[name].append(own)
                elif access.plain and name in namespaces and context.clock.is_virtual:
                    plain[name].append(group.address)
        hosts = tuple(
            host_control.HostSetup(
                name,
                namespaces[name],
                tuple(
                    LocalInterface(each.name, each.index, each.addresses)
                    for each in context.network.nodes[name].interfaces
                ),
                tuple(known.get(name, ())),
                tuple(plain.get(name, ())),
            )
            for name in dict.fromkeys([*known, *plain])
        )
        self._journal = Journal(context.stack, "graftlab-mrt")
        self._process = context.sandbox.start(
            context.link_namespace,
            "the hosts' MRT",
            [*context.clock.prefix_for(context.link_namespace), *own_module(host_control.MODULE)],
            [self._journal.descriptor, *(each.netns_fd for each in hosts)],
        )
        order = host_control.HostsSetup(
            context.case.seed, retry_s, hosts, self._journal.descriptor, logs_sent(context)
        )
        context.clock.settle()  # the process reads nothing until it has joined the clock
        self._process.tell(json.dumps(to_plain(order)))

    def await_start(self) -> None:
        self._read_status(self._process.await_answer())

    def take_sent(self) -> list[Sent]:
        self.catch_up()
        taken, self._logs = self._logs, []
        return taken

    def catch_up(self) -> tuple[str, ...]:
        """Brings `steps` and `sent` up to date, and gives the hosts that wait for an answer."""
        return self._read_status(self._process.ask("report"))

    def _read_status(self, line: bytes) -> tuple[str, ...]:
        report: host_control.HostsStatus = from_plain(host_control.HostsStatus, json.loads(line))
        self._logs.append(Sent(report.batches))
        self.steps += (
            from_plain(host_control.MembershipEvent, each) for each in self._journal.new_entries()
        )
        self.sent = report.sent
        return report.waiting
