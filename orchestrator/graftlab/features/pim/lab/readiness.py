"""Tells whether the routers forward a channel to a member. PIM acknowledges no Join."""

from collections import defaultdict
from collections.abc import Iterable
from ipaddress import IPv4Address

from graftlab.features.pim.plan.domain import lan_of
from graftlab.features.pim.plan.model import StreamPlan
from graftlab.features.pim.protocol.messages import Channel
from graftlab.lab.routers.agents import Agents
from graftlab.plan import Network
from graftlab.plan.model import InterfacePlan


class Trees:
    """The routers' trees as they stand, link by link."""

    def __init__(self, network: Network, agents: Agents, routers: Iterable[str]) -> None:
        self._network = network
        # By channel and link or LAN: those from which some router forwards onto it.
        self._feeds: defaultdict[tuple[Channel, int], list[int]] = defaultdict(list)
        for name in routers:
            lans = {each.name: lan_of(network, each) for each in network.nodes[name].interfaces}
            with agents.connect(name) as router:
                rows = router.show("pim-channels")
            for row in rows:
                channel = Channel(IPv4Address(row["source"]), IPv4Address(row["group"]))
                for outgoing in row["outgoing"]:
                    self._feeds[channel, lans[outgoing]].append(lans[row["incoming"]])

    def reach(self, stream: StreamPlan, channel: Channel, member: InterfacePlan) -> bool:
        """FRR's branches cannot be seen, so they are taken to be as planned."""
        network = self._network
        planned = {lan_of(network, out): lan_of(network, into) for out, into in stream.frr_branches}
        lans = [lan_of(network, member)]
        for lan in lans:
            feeds = [planned[lan]] if lan in planned else self._feeds.get((channel, lan), [])
            lans += (each for each in feeds if each not in lans)
        return lan_of(network, stream.port) in lans
