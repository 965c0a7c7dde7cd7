"""Makes routers choose among equal paths by a hash that the case's seed fixes."""

from contextlib import closing, suppress
from hashlib import sha256
from pathlib import Path

from graftlab.errors import HostError
from graftlab.lab.context import BuildContext, Nodes
from graftlab.linux.libbpf import BpfProgram
from graftlab.linux.netlink import U32
from graftlab.linux.netns import entered

_PRIORITY = 110  # after the label engine, which may have taken off a label
_SETTINGS = Path("/proc/sys/net")
_BY_PORTS = "1"


def attach(context: BuildContext, nodes: Nodes) -> None:
    routers = {name: n for name, n in context.local_nodes.items() if n.spec.role.is_router}
    if not (context.network.spec.ecmp and routers):
        return
    interfaces = sum(len(node.interfaces) for node in routers.values())
    with closing(BpfProgram("flow_hash", {"seeds": interfaces + 1})) as program:
        seeds = program.map("seeds")
        for name, node in routers.items():
            # Routers in a row that hashed alike would leave some paths unused.
            seed = sha256(f"{context.case.seed} {name}".encode()).digest()[:8]
            with entered(nodes.namespaces[name]):
                _hash_by_ports(seed)
                for interface in node.interfaces:
                    seeds[U32.pack(interface.index)] = seed
                    program.attach(interface.index, _PRIORITY)


def _hash_by_ports(seed: bytes) -> None:
    """Call this in the router's namespace."""
    try:
        (_SETTINGS / "ipv4/fib_multipath_hash_policy").write_text(_BY_PORTS)
    except FileNotFoundError:
        raise HostError(
            "the testbed has `ecmp: true`, but this kernel has no multipath routes "
            "(CONFIG_IP_ROUTE_MULTIPATH); run with `--backend vm`, whose kernel has them"
        ) from None
    with suppress(FileNotFoundError):  # a kernel without IPv6
        (_SETTINGS / "ipv6/fib_multipath_hash_policy").write_text(_BY_PORTS)
    with suppress(FileNotFoundError):  # for the router's own packets, from Linux 6.11 on
        (_SETTINGS / "ipv4/fib_multipath_hash_seed").write_text(str(int.from_bytes(seed[:3]) + 1))
