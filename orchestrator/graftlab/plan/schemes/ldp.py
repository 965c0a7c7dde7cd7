"""`delivery: ldp`: a stream for each receiver, on the labels that LDP binds to its route."""

from collections.abc import Sequence

from graftlab.errors import SpecError
from graftlab.plan.copies import Copies
from graftlab.plan.draft import CaseDraft
from graftlab.plan.ldp.domain import LdpDomain, LdpStream
from graftlab.plan.network.network import IpStep
from graftlab.plan.schemes.base import add_lost_stream, hops_of, nearest_address, not_an_ingress
from graftlab.registry import Scheme
from graftlab.spec.model import Flow
from graftlab.spec.model.ldp import LdpTunnel


def plan(draft: CaseDraft, flow: Flow, sender: str, receivers: Sequence[str]) -> None:
    network, domain = draft.network, LdpDomain(draft.network, draft.case)
    for receiver in receivers:
        address = nearest_address(network, sender, receiver)
        if address is None:
            add_lost_stream(draft, flow, sender, receiver)
            continue
        steps = list(network.ip_path(sender, address))
        if not steps[1:]:
            draft.warn(flow, f'no router lies between "{sender}" and "{receiver}", so no LSP does')
        elif not network.nodes[steps[1][0]].spec.role.classifies:
            raise not_an_ingress(network, flow, sender, steps[1][0])
        copies, routers, tunnels = _cross(domain, steps, receiver)
        _check_speakers(domain, flow, routers)
        out_interface = network.interface(steps[0][1][0])
        stream = draft.add_stream(flow, sender, [receiver], out_interface, address, copies)
        draft.needs_ldp = True
        draft.ldp_streams.append(LdpStream(stream.id, tuple(routers), tuple(tunnels)))


def _cross(
    domain: LdpDomain, steps: Sequence[IpStep], receiver: str
) -> tuple[Copies, list[str], list[LdpTunnel]]:
    """Returns the stream's copies, the routers that read LDP's label, and the tunnels taken."""
    names, last = [name for name, _ in steps], len(steps) - 1
    copies, tunnels = Copies(), []
    parent = copies.add(None, steps[0][1], receiver=None if last else receiver)
    routers, at = names[1:2], 1
    while at < last:
        fitting = (
            each
            for each in domain.spec.tunnels
            if each.routers[0] == names[at] and each.routers[-1] in names[at:]
        )
        if tunnel := next(fitting, None):
            tunnels.append(tunnel)
            hops, at = hops_of(domain.path_of(tunnel)), names.index(tunnel.routers[-1])
        else:
            hops, at = list(steps[at][1]), at + 1
        popped = at == last and domain.asks_to_pop(names[at])
        parent = copies.add(parent, hops, labels=bool(tunnel) + (not popped))
        routers.append(names[at])
    if last:
        copies.add(parent, steps[last][1], receiver=receiver)
    return copies, routers, tunnels


def _check_speakers(domain: LdpDomain, flow: Flow, routers: Sequence[str]) -> None:
    for name in routers:
        if not domain.speaks(name):
            raise SpecError.at(
                flow.where,
                f'flow "{flow.name}" crosses "{name}", which has `ldp: none`; remove that, or '
                "add one of ldp's `tunnels` from a router before it to a router after it",
            )


SCHEME = Scheme("ldp", plan)
