"""Finds out what this host can run by trying each part, in namespaces that end with the check."""

import os
import re
import subprocess
from collections.abc import Callable, Sequence
from contextlib import closing
from enum import StrEnum

from graftlab import shipped
from graftlab.errors import HostError
from graftlab.executors.vm import machine as vm
from graftlab.frozen import frozen
from graftlab.lab.backends.containers import needs as containers
from graftlab.lab.frr import daemons
from graftlab.lab.host import kernel_support
from graftlab.lab.host.programs import find_tool
from graftlab.linux.libbpf import BpfProgram
from graftlab.linux.netlink.rtm import LOOPBACK
from graftlab.linux.netns import entered_new
from graftlab.registry import features

_TIMEOUT_S = 30
_TUN = "/dev/net/tun"
_AS_ROOT = "run graftlab with sudo"


class Support(StrEnum):
    YES = "yes"
    NO = "no"
    UNKNOWN = "unknown"


@frozen
class HostCheck:
    name: str
    state: Support
    detail: str = ""  # a version, or what went wrong
    fixes: tuple[str, ...] = ()


@frozen
class Capability:
    """Something that a user may ask for, with the checks that it depends on."""

    name: str
    parts: tuple[HostCheck, ...]

    @property
    def lacking(self) -> list[str]:
        return [part.name for part in self.parts if part.state is Support.NO]

    @property
    def state(self) -> Support:
        states = {part.state for part in self.parts}
        return next(each for each in (Support.NO, Support.UNKNOWN, Support.YES) if each in states)


def examine_host() -> tuple[list[HostCheck], list[Capability]]:
    root = _root()
    namespaces = _in_namespaces("namespaces", "true", "use a host or container that allows them")
    core = (
        root,
        _check("compiled programs", _compiled, "make setup"),
        iproute2 := _program("iproute2", ["ip", "-Version"], "iproute2"),
        _program("util-linux", ["nsenter", "--version"], "util-linux"),
        namespaces,
    )

    def in_kernel(name: str, trial: Callable[[], HostCheck]) -> HostCheck:
        if namespaces.state is Support.YES and iproute2.state is Support.YES:
            return trial()
        return HostCheck(name, Support.UNKNOWN, "trying it takes namespaces and iproute2")

    def device(kind: str) -> HostCheck:
        command = f"ip link add name trial type {kind}"
        return in_kernel(kind, lambda: _in_namespaces(kind, command, f"modprobe {kind}"))

    def module(name: str, present: Callable[[], bool], file: str) -> HostCheck:
        fix = f"modprobe {file}; if there is no such module, use --backend vm"
        lacking = HostCheck(name, Support.NO, "not in this kernel", (fix,))
        return in_kernel(name, lambda: HostCheck(name, Support.YES) if present() else lacking)

    lab = (*core, device("veth"), _tc_bpf(root))
    bridge, frr = device("bridge"), _frr()
    mpls = module("kernel MPLS", kernel_support.has_kernel_mpls, "mpls_router")
    netem = module("netem", kernel_support.has_netem, "sch_netem")
    tun = _check("TUN", _tun, "modprobe tun; in a container, pass in /dev/net/tun")
    iperf3 = _program("iperf3", ["iperf3", "--version"], "iperf3")
    tshark = _program("tshark", ["tshark", "--version"], "tshark")
    ffmpeg = _program("ffmpeg", ["ffmpeg", "-version"], "ffmpeg")
    docker = _requirements("docker", containers.needs("docker"))
    containernet = _requirements("containernet", containers.needs("containernet"))
    machine = _requirements("vm", vm.needs())
    parts = [*lab, bridge, mpls, netem, tun, frr, iperf3, tshark, ffmpeg]
    parts += [docker, containernet, machine]
    by_name = {each.name: each for each in parts}
    capabilities = [
        Capability("--backend netns", lab),
        Capability("--backend docker", (*lab, docker)),
        Capability("--backend containernet", (*lab, containernet)),
        Capability("--backend vm", (*core[1:3], machine)),
        Capability("role: switch", (*lab, bridge)),
        Capability("routing: ospf, isis", (*lab, frr)),
        *(
            Capability(name, (*lab, *(by_name[each] for each in needs)))
            for feature in features().values()
            for name, needs in feature.needs.items()
        ),
        Capability("forwarding: kernel", (*lab, mpls)),
        Capability("tool: iperf3", (*lab, iperf3)),
    ]
    return parts, capabilities


def _root() -> HostCheck:
    if os.geteuid():
        return HostCheck("root", Support.NO, f"running as user {os.geteuid()}", (_AS_ROOT,))
    try:
        with entered_new():
            return HostCheck("root", Support.YES)
    except OSError:
        fix = "grant CAP_SYS_ADMIN and CAP_NET_ADMIN"
        return HostCheck("root", Support.NO, "root, but not allowed to make namespaces", (fix,))


def _check(name: str, trial: Callable[[], str], *fixes: str) -> HostCheck:
    try:
        return HostCheck(name, Support.YES, trial())
    except HostError as error:
        return HostCheck(name, Support.NO, str(error).partition(";")[0], fixes)


def _run(argv: Sequence[str]) -> str:
    """Runs a program, which must succeed, and returns the first version number that it prints."""
    try:
        done = subprocess.run(
            [find_tool(argv[0]), *argv[1:]],
            input="",
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TIMEOUT_S,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise HostError(f"cannot run {argv[0]}: {error}") from None
    if done.returncode:
        cause = done.stderr.strip().partition("\n")[0]
        raise HostError(cause or f"{argv[0]} ended with status {done.returncode}")
    version = re.search(r"\d+(\.\d+)+", done.stdout)
    return version[0] if version else ""


def _program(name: str, argv: Sequence[str], package: str) -> HostCheck:
    return _check(name, lambda: _run(argv), f"apt-get install {package}")


def _in_namespaces(name: str, script: str, fix: str) -> HostCheck:
    unshare = ["unshare", "--net", "--mount", "--pid", "--fork"]
    if os.geteuid():
        unshare.append("--map-root-user")
    argv = [*unshare, "/bin/sh", "-c", f"PATH=$PATH:/usr/sbin:/sbin; {script}"]
    found = _check(name, lambda: _run(argv), fix)
    if found.state is Support.NO and os.geteuid():
        return HostCheck(name, Support.UNKNOWN, "trying it takes root")  # root may load modules
    return found


def _compiled() -> str:
    _run([str(shipped.native("graftlab-init"))])
    for name in ("link-emulator", "send", "receive", "spinner", "capture", "supervisor"):
        shipped.native(f"graftlab-{name}")
    return ""


def _tun() -> str:
    try:
        os.close(os.open(_TUN, os.O_RDWR))
    except OSError as error:
        raise HostError(f"cannot open {_TUN}: {error.strerror}") from None
    return ""


def _tc_bpf(root: HostCheck) -> HostCheck:
    def trial() -> str:
        with entered_new(), closing(BpfProgram("meter", {"pages": 1})) as program:
            program.attach(LOOPBACK, 1)
        return ""

    if root.state is not Support.YES:
        return HostCheck("tc-BPF", Support.UNKNOWN, "trying it takes root")
    return _check("tc-BPF", trial, "apt-get install libbpf1", "modprobe -a cls_bpf sch_ingress")


def _frr() -> HostCheck:
    def trial() -> str:
        find_tool("vtysh")
        names = (*daemons.DAEMONS.values(), "zebra")
        return [_run([str(daemons.find_daemon(n) or n), "--version"]) for n in names][-1]

    return _check("FRR", trial, daemons.INSTALL)


def _requirements(name: str, missing: Sequence[tuple[str, str]]) -> HostCheck:
    if not missing:
        return HostCheck(name, Support.YES)
    things, fixes = zip(*missing, strict=True)
    return HostCheck(name, Support.NO, "lacks " + ", ".join(things), tuple(dict.fromkeys(fixes)))
