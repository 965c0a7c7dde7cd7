"""Makes a router's namespace ready for router/forwarding/kernel.py.

The lab does this and not the agent, because /proc/sys is read-only in a container.
"""

from collections.abc import Iterator
from pathlib import Path

from graftlab.lab.host.sandbox import Sandbox
from graftlab.linux.netns import entered
from graftlab.plan.model import NodePlan
from graftlab.router.forwarding.kernel import LABELS

_SETTINGS = Path("/proc/sys/net/mpls")
_POPPED = "not meta(rt_classid eq 0)"  # every other outgoing IP packet has an IP route
_ONE_LABEL = "cmp(u8 at 2 layer network mask 1 eq 1)"


def prepare(sandbox: Sandbox, namespace: int, node: NodePlan) -> None:
    devices = ("lo", *(each.name for each in node.interfaces))  # a popped packet re-enters on `lo`
    sysctls = {"platform_labels": LABELS.stop, "ip_ttl_propagate": 1}
    inputs = {f"conf/{device}/input": 1 for device in devices}
    with entered(namespace):
        for name, value in (sysctls | inputs).items():
            (_SETTINGS / name).write_text(str(value))
    sandbox.batch(namespace, "tc", _filters(node), f"set up kernel MPLS on {node.spec.name}")


def _filters(node: NodePlan) -> Iterator[str]:
    # To pop and look up, the kernel passes a packet through loopback, and takes one off its TTL
    # both before and after. A router is one hop (RFC 3443), so one is given back.
    yield "qdisc replace dev lo clsact"
    yield (
        f'filter add dev lo egress protocol ip basic match "{_POPPED}" '
        "action pedit ex munge ip ttl add 1 pipe action csum ip4h"
    )
    yield (
        f'filter add dev lo egress protocol ipv6 basic match "{_POPPED}" '
        "action pedit ex munge ip6 hoplimit add 1"
    )
    # The kernel enforces only the device's MTU, and so would let IP fill the room for labels.
    for port in node.interfaces:
        if port.mtu < min(port.device_mtu, max(each.mtu for each in node.interfaces)):
            yield f"qdisc replace dev {port.name} clsact"
            for protocol, which, length_at, most in _too_big(port.mtu):
                yield (
                    f"filter add dev {port.name} egress protocol {protocol} basic match "
                    f'"{which} and cmp(u16 at {length_at} layer network gt {most})" action drop'
                )


def _too_big(mtu: int) -> Iterator[tuple[str, str, int, int]]:
    """Yields a tc protocol and match, the offset of IP's length field, and that field's limit.

    They cover both IP versions, popped or under one label.
    """
    for protocol, version, length_at, most in (("ip", 4, 2, mtu), ("ipv6", 6, 4, mtu - 40)):
        yield protocol, _POPPED, length_at, most
        beneath = f"cmp(u8 at 4 layer network mask 0xf0 eq {version << 4})"
        yield "mpls_uc", f"{_ONE_LABEL} and {beneath}", length_at + 4, most
