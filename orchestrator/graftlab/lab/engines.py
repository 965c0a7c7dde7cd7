"""Settles each `auto` of a testbed, by what this host and back end have."""

from dataclasses import dataclass

from graftlab.plan import LinkPlan, Network


@dataclass(frozen=True)
class Engines:
    routing: str  # static, ospf or isis
    forwarding: str  # ebpf or kernel
    links: str

    def on_line(self, link: LinkPlan) -> bool:
        """Whether the link line carries it. Otherwise its two ends are one veth pair."""
        return link.spec.shaped


def choose_engines(network: Network, *, in_containers: bool) -> Engines:
    spec = network.spec
    usual_routing = "ospf" if in_containers else "static"
    return Engines(
        routing=usual_routing if spec.routing == "auto" else spec.routing,
        forwarding="ebpf" if spec.forwarding == "auto" else spec.forwarding,
        links="line" if any(link.spec.shaped for link in network.links) else "veth",
    )
