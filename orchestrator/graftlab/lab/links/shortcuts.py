"""Says where the label engine may hand a frame straight to the next node."""

from graftlab.lab.context import BuildContext
from graftlab.plan.model import InterfacePlan
from graftlab.spec.model import Role


def is_direct(context: BuildContext, interface: InterfacePlan) -> bool:
    """A direct frame passes no queue or tap on its way out, but every tap on its way in.

    So the link must be a bare veth, on which no user can have put either. Its far end must not be
    a bridge or kernel MPLS, which depend on the reading of the Ethernet header that is skipped.
    """
    link = context.network.links[interface.hop.link]
    ends = [context.network.nodes[end.node] for end in link.interfaces]
    return not (context.live or link.spec.shaped or context.engines.is_emulated(link)) and not any(
        node.spec.role is Role.SWITCH or context.engines.in_kernel(node) or node.spec.run
        for node in ends
    )
