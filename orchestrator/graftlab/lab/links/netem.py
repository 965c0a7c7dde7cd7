"""Gives links their delay with the kernel's netem. `Engines.on_netem` says which."""

from collections import defaultdict
from contextlib import closing

from graftlab.lab.context import BuildContext, Nodes
from graftlab.lab.links.meter_map import MeterMap
from graftlab.linux.netns import entered
from graftlab.runtime.watchdog import Watchdog

_LIMIT = (1 << 31) - 1  # netem counts packets in flight as waiting, and a cable is never full


class Netem:
    def __init__(self, context: BuildContext, nodes: Nodes) -> None:
        here = (link for link in context.network.links if link.spec.ends[0] in context.local_nodes)
        links = list(filter(context.engines.on_netem, here))
        longest_s = max((link.spec.delay_ns for link in links), default=0) / 1e9
        self._taken = self._landed = 0
        self._draining = Watchdog(longest_s)  # runs from the last packet that went in
        self._meter = None
        if not links:
            return
        # Netem's own backlog includes routing's hellos, and on a long link is never empty. So a
        # meter counts the probe's packets going in. Only the total matters: it needs no room.
        self._meter = context.stack.enter_context(closing(MeterMap(1)))
        commands = defaultdict(list)
        for link in links:
            for interface in link.interfaces:
                commands[interface.node].append(
                    f"qdisc add dev {interface.name} root netem "
                    f"delay {link.spec.delay_ns // 1000}us limit {_LIMIT}"
                )
                with entered(nodes.namespaces[interface.node]):
                    self._meter.watch(interface.index, leaving=True)
        for node, batch in commands.items():
            context.sandbox.batch(nodes.namespaces[node], "tc", batch, f"delay the links of {node}")

    def held(self) -> int:
        """Gives an upper bound on the probe's packets in flight. Poll it until it reaches 0."""
        if self._meter is None:
            return 0
        taken = self._meter.total()
        if taken != self._taken:
            self._taken = taken
            self._draining.restart()
        elif self._draining.expired:
            self._landed = taken
        return taken - self._landed
