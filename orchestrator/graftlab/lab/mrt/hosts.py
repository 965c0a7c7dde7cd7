"""Starts the process that speaks MRT for a lab's hosts, and keeps what it reports."""

import json
import os
from collections import defaultdict
from collections.abc import Mapping, Sequence

from graftlab.lab.backend import Site
from graftlab.lab.programs import own_module
from graftlab.plan.mrt.hierarchy import speaks_mrt
from graftlab.plan.mrt.model import GroupPlan
from graftlab.router.agent.plain import from_plain, to_plain
from graftlab.router.agent.services.mrt import orders
from graftlab.router.protocols.node import Interface


class MrtHosts:
    def __init__(
        self, site: Site, namespaces: Mapping[str, int], groups: Sequence[GroupPlan], retry_s: float
    ) -> None:
        self.steps: list[orders.Step] = []
        self.sent: Mapping[str, int] = {}
        known = defaultdict(list)
        for group in groups:
            for name, access in group.hosts.items():
                speaks = not access.plain and speaks_mrt(site.network, access.ways[0].peer.node)
                if speaks and name in namespaces:
                    routers = tuple(way.peer.addresses[0].ip for way in access.ways)
                    own = orders.HostGroup(group.address, routers, access.credential.hex())
                    known[name].append(own)
        hosts = tuple(
            orders.HostSetup(
                name,
                namespaces[name],
                tuple(
                    Interface(each.name, each.index, each.addresses)
                    for each in site.network.nodes[name].interfaces
                ),
                tuple(own),
            )
            for name, own in known.items()
        )
        self._journal, self._read = os.memfd_create("graftlab-mrt"), 0
        site.stack.callback(os.close, self._journal)
        self._process = site.sandbox.start(
            site.hub,
            "the hosts' MRT",
            own_module(orders.MODULE),
            [self._journal, *(each.netns_fd for each in hosts)],
        )
        order = orders.Order(site.case.seed, retry_s, hosts, self._journal)
        self._process.tell(json.dumps(to_plain(order)))

    def await_start(self) -> None:
        self._process.await_answer()

    def catch_up(self) -> tuple[str, ...]:
        """Brings `steps` and `sent` up to date, and gives the hosts that wait for an answer."""
        report: orders.Report = from_plain(orders.Report, json.loads(self._process.ask("report")))
        unread = os.pread(self._journal, os.fstat(self._journal).st_size - self._read, self._read)
        *lines, unfinished = unread.split(b"\n")
        self._read += len(unread) - len(unfinished)
        self.steps += (from_plain(orders.Step, json.loads(line)) for line in lines)
        self.sent = report.sent
        return report.waiting
