"""Says where the label engine may hand a frame straight to the next node."""

from graftlab.lab.backend import Site
from graftlab.plan.model import Interface
from graftlab.spec.model import Role


def is_direct(site: Site, interface: Interface) -> bool:
    """Such a frame passes no queue and no tap on its way out, though every tap on its way in.

    So the link must be a bare veth, on which no user can have put either. Its far end must not be
    a bridge or kernel MPLS, which depend on the reading of the Ethernet header that is skipped.
    """
    link = site.network.links[interface.hop.link]
    ends = [site.network.nodes[end.node] for end in link.interfaces]
    return not (site.live or link.spec.shaped or site.engines.on_line(link)) and not any(
        node.spec.role is Role.SWITCH or site.engines.in_kernel(node) or node.spec.run
        for node in ends
    )
