"""Makes a network's links."""

from collections.abc import Iterator, Mapping

from graftlab.lab.context import BuildContext
from graftlab.plan.model import InterfacePlan, LinkPlan

_LARGEST_MTU = 65535


def peer_ifindex(interface: InterfacePlan) -> int:
    """Returns the ifindex of an emulated interface's veth peer, which is in the link namespace.

    It must differ from the interface's own, or the kernel takes a second to notice the carrier.
    """
    return interface.index ^ 1


def _device(interface: InterfacePlan, paths: Mapping[str, str]) -> str:
    return (
        f"name {interface.name} index {interface.index} address {interface.mac} "
        f"mtu {interface.device_mtu} numtxqueues 1 numrxqueues 1 netns {paths[interface.node]}"
    )


def make_links(context: BuildContext, namespaces: Mapping[str, int]) -> None:
    paths = {name: context.sandbox.path_of(namespace) for name, namespace in namespaces.items()}
    links = context.network.links
    commands = (each for link in links for each in link_commands(context, link, paths))
    context.sandbox.batch(context.link_namespace, "ip", commands, "make the links")


def link_commands(context: BuildContext, link: LinkPlan, paths: Mapping[str, str]) -> Iterator[str]:
    local_ends = [end for end in link.interfaces if end.node in context.local_nodes]
    if local_ends and not context.engines.is_emulated(link):
        near, far = (_device(interface, paths) for interface in link.interfaces)
        yield f"link add {near} type veth peer {far}"
        return
    for interface in local_ends:
        yield emulated_veth_command(interface, paths, up=True)
        if interface.hop.link in context.engines.bypassed:  # so that a user may raise its MTU
            yield f"link set line{peer_ifindex(interface)} mtu {_LARGEST_MTU}"


def emulated_veth_command(interface: InterfacePlan, paths: Mapping[str, str], *, up: bool) -> str:
    """Makes the interface, with a peer in the link namespace. Only an `up` peer gives a carrier."""
    index = peer_ifindex(interface)
    return (
        f"link add name line{index} index {index} mtu {interface.device_mtu} {'up ' if up else ''}"
        f"numtxqueues 1 numrxqueues 1 type veth peer {_device(interface, paths)}"
    )
