"""Starts the process that speaks MRT for a lab's hosts, and keeps what it reports."""

import json
import os
from collections import defaultdict
from collections.abc import Mapping, Sequence

from graftlab.features.mrt.agent import orders
from graftlab.features.mrt.plan.hierarchy import speaks_mrt
from graftlab.features.mrt.plan.model import GroupPlan
from graftlab.lab.backends.base import BuildContext
from graftlab.lab.host.programs import own_module
from graftlab.router.protocols.node import Interface
from graftlab.runtime.plain import from_plain, to_plain


class MrtHosts:
    def __init__(
        self,
        context: BuildContext,
        namespaces: Mapping[str, int],
        groups: Sequence[GroupPlan],
        retry_s: float,
    ) -> None:
        self.steps: list[orders.Step] = []
        self.sent: Mapping[str, int] = {}
        known = defaultdict(list)
        for group in groups:
            for name, access in group.hosts.items():
                speaks = not access.plain and speaks_mrt(
                    context.network, access.adjacencies[0].peer.node
                )
                if speaks and name in namespaces:
                    routers = tuple(
                        adjacency.peer.addresses[0].ip for adjacency in access.adjacencies
                    )
                    own = orders.HostGroup(group.address, routers, access.credential.hex())
                    known[name].append(own)
        hosts = tuple(
            orders.HostSetup(
                name,
                namespaces[name],
                tuple(
                    Interface(each.name, each.index, each.addresses)
                    for each in context.network.nodes[name].interfaces
                ),
                tuple(own),
            )
            for name, own in known.items()
        )
        self._journal, self._read = os.memfd_create("graftlab-mrt"), 0
        context.stack.callback(os.close, self._journal)
        self._process = context.sandbox.start(
            context.link_namespace,
            "the hosts' MRT",
            own_module(orders.MODULE),
            [self._journal, *(each.netns_fd for each in hosts)],
        )
        order = orders.Order(context.case.seed, retry_s, hosts, self._journal)
        self._process.tell(json.dumps(to_plain(order)))

    def await_start(self) -> None:
        self._process.await_answer()

    def catch_up(self) -> tuple[str, ...]:
        """Brings `steps` and `sent` up to date, and gives the hosts that wait for an answer."""
        report: orders.HostsStatus = from_plain(
            orders.HostsStatus, json.loads(self._process.ask("report"))
        )
        unread = os.pread(self._journal, os.fstat(self._journal).st_size - self._read, self._read)
        *lines, unfinished = unread.split(b"\n")
        self._read += len(unread) - len(unfinished)
        self.steps += (from_plain(orders.Step, json.loads(line)) for line in lines)
        self.sent = report.sent
        return report.waiting
