"""Works out which of FRR's daemons a router's own configuration needs, and whether they can run."""

import json
import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from graftlab.errors import HostError, Location
from graftlab.lab.context import BuildContext, Nodes
from graftlab.lab.frr import daemons, line_owners
from graftlab.spec.model import ConfigFile


class _KernelFeature(NamedTuple):
    name: str
    trial: str  # a command that succeeds, in a new network namespace, if the kernel has it


_BY_DAEMON = {
    "pimd": _KernelFeature("IPv4 multicast routing", "test -e /proc/net/ip_mr_vif"),
    "pim6d": _KernelFeature("IPv6 multicast routing", "test -e /proc/net/ip6_mr_vif"),
    "nhrpd": _KernelFeature("GRE devices", "ip link add trial type gre key 1"),
    "vrrpd": _KernelFeature(
        "macvlan devices", "ip link add up0 type veth && ip link add trial link up0 type macvlan"
    ),
}
_VRF = _KernelFeature("VRF devices", "ip link add trial type vrf table 1")
_NAMES_A_VRF = re.compile(r"((router|interface|ip route|ipv6 route) .*)?\bvrf (?!default\b)\S")
# vtysh sends these to mgmtd, which passes them on. Their words may be abbreviated.
_BEHIND_MGMTD = {
    "staticd": re.compile(r"ip\S* (route |mr)"),
    "ripd": re.compile(r"ip ri|r\S* rip\b"),
    "ripngd": re.compile(r"ipv\S* ri|r\S* ripn"),
}


def needed_daemons(
    context: BuildContext, nodes: Nodes, router: str, own: ConfigFile, running: Collection[str]
) -> list[str]:
    """Gives the daemons to start beside those `running`, so that each line has one to take it."""
    lines = own.text.split("\n")
    purpose = f"read {own.path} with FRR on {router}"
    answer = daemons.run_program(nodes, router, line_owners, [daemons.SEARCH_PATH, *lines], purpose)
    installed, owners = json.loads(answer)
    plain = [" ".join(line.split()) for line in lines]

    def error(number: int, cause: str) -> HostError:
        where = Location(own.path, number)
        return HostError(f'{where}: `{plain[number - 1]}` on "{router}" needs {cause}')

    def check_kernel(number: int, feature: _KernelFeature, user: str = "") -> None:
        trial = ["unshare", "--net", "sh", "-c", feature.trial]
        if context.sandbox.run(context.link_namespace, trial).returncode:
            lack = f"{feature.name}, which this kernel lacks; use --backend vm"
            raise error(number, user + lack)

    if vrf := next((n for n, line in enumerate(plain, 1) if _NAMES_A_VRF.match(line)), None):
        check_kernel(vrf, _VRF)
    needed: list[str] = []
    # The lines that leave no choice go first, as their daemons may take the others too.
    for number, choices in sorted(_choices(plain, owners), key=lambda each: len(each[1]) > 1):
        if {"mgmtd", *running, *needed}.isdisjoint(choices):
            daemon = next((each for each in choices if each in installed), None)
            if daemon is None:
                lack = "which is not installed; use a build of FRR that has it, or remove the line"
                raise error(number, f"FRR's {choices[0]}, {lack}")
            if daemon in _BY_DAEMON:
                check_kernel(number, _BY_DAEMON[daemon], f"FRR's {daemon}, and that needs ")
            needed.append(daemon)
    return needed


def _choices(lines: list[str], owners: list[list[str]]) -> Iterator[tuple[int, list[str]]]:
    """Gives each line's number, with the daemons of which it needs one."""
    for number, (line, names) in enumerate(zip(lines, owners, strict=True), 1):
        if names == ["mgmtd"]:
            names = [name for name, start in _BEHIND_MGMTD.items() if start.match(line)]
        if names and not line.startswith("no "):  # what is not running is off already
            yield number, names
