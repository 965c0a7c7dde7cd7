"""Says where the label engine may hand a frame straight to the next router."""

from graftlab.lab.backend import Site
from graftlab.plan.model import Interface


def is_direct(site: Site, interface: Interface) -> bool:
    """Such a frame passes no queue and no tap on its way out, though every tap on its way in.

    So the link must be a bare veth, on which no user can have put either. The last link to a host
    is never direct, which gives each packet a true time of arrival.
    """
    link = site.network.links[interface.hop.link]
    ends = [site.network.nodes[end.node] for end in link.interfaces]
    return not (site.live or link.spec.shaped or site.engines.on_line(link)) and all(
        node.spec.role.is_router and not site.engines.in_kernel(node) and not node.spec.run
        for node in ends
    )
