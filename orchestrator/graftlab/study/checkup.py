"""Finds what this host can run by trying each part. Trials use namespaces that end with them."""

import os
import re
import subprocess
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from enum import StrEnum

from graftlab import shipped
from graftlab.errors import HostError
from graftlab.executors.vm import needs as vm
from graftlab.lab.backends.containers import needs as containers
from graftlab.lab.frr import daemons
from graftlab.lab.host import kernel_support
from graftlab.lab.host.programs import find_tool
from graftlab.linux.libbpf import Program
from graftlab.linux.netns import entered_new
from graftlab.linux.rtnetlink import LOOPBACK
from graftlab.registry import features

_PATIENCE_S = 30
_TUN = "/dev/net/tun"
_AS_ROOT = "run graftlab with sudo"


class State(StrEnum):
    YES = "yes"
    NO = "no"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class Finding:
    name: str
    state: State
    detail: str = ""  # a version, or what went wrong
    fixes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Ability:
    """Something that a user may ask for, and the parts that it takes."""

    name: str
    parts: tuple[Finding, ...]

    @property
    def lacking(self) -> list[str]:
        return [part.name for part in self.parts if part.state is State.NO]

    @property
    def state(self) -> State:
        states = {part.state for part in self.parts}
        return next(each for each in (State.NO, State.UNKNOWN, State.YES) if each in states)


def examine() -> tuple[list[Finding], list[Ability]]:
    root = _root()
    namespaces = _in_namespaces("namespaces", "true", "use a host or container that allows them")
    core = (
        root,
        _attempt("compiled programs", _compiled, "make setup"),
        iproute2 := _program("iproute2", ["ip", "-Version"], "iproute2"),
        _program("util-linux", ["nsenter", "--version"], "util-linux"),
        namespaces,
    )

    def in_kernel(name: str, trial: Callable[[], Finding]) -> Finding:
        if namespaces.state is State.YES and iproute2.state is State.YES:
            return trial()
        return Finding(name, State.UNKNOWN, "trying it takes namespaces and iproute2")

    def device(kind: str) -> Finding:
        command = f"ip link add name trial type {kind}"
        return in_kernel(kind, lambda: _in_namespaces(kind, command, f"modprobe {kind}"))

    def module(name: str, present: Callable[[], bool], file: str) -> Finding:
        fix = f"modprobe {file}; if there is no such module, use --backend vm"
        lacking = Finding(name, State.NO, "not in this kernel", (fix,))
        return in_kernel(name, lambda: Finding(name, State.YES) if present() else lacking)

    lab = (*core, device("veth"), _tc_bpf(root))
    bridge, frr = device("bridge"), _frr()
    mpls = module("kernel MPLS", kernel_support.has_kernel_mpls, "mpls_router")
    netem = module("netem", kernel_support.has_netem, "sch_netem")
    tun = _attempt("TUN", _tun, "modprobe tun; in a container, pass in /dev/net/tun")
    iperf3 = _program("iperf3", ["iperf3", "--version"], "iperf3")
    tshark = _program("tshark", ["tshark", "--version"], "tshark")
    docker = _needs("docker", containers.needs("docker"))
    containernet = _needs("containernet", containers.needs("containernet"))
    machine = _needs("vm", vm.needs())
    parts = [*lab, bridge, mpls, netem, tun, frr, iperf3, tshark, docker, containernet, machine]
    by_name = {each.name: each for each in parts}
    abilities = [
        Ability("--backend netns", lab),
        Ability("--backend docker", (*lab, docker)),
        Ability("--backend containernet", (*lab, containernet)),
        Ability("--backend vm", (*core[1:3], machine)),
        Ability("role: switch", (*lab, bridge)),
        Ability("routing: ospf, isis", (*lab, frr)),
        *(
            Ability(name, (*lab, *(by_name[each] for each in needs)))
            for feature in features().values()
            for name, needs in feature.needs.items()
        ),
        Ability("forwarding: kernel", (*lab, mpls)),
        Ability("tool: iperf3", (*lab, iperf3)),
    ]
    return parts, abilities


def _root() -> Finding:
    if os.geteuid():
        return Finding("root", State.NO, f"running as user {os.geteuid()}", (_AS_ROOT,))
    try:
        with entered_new():
            return Finding("root", State.YES)
    except OSError:
        fix = "grant CAP_SYS_ADMIN and CAP_NET_ADMIN"
        return Finding("root", State.NO, "root, but not allowed to make namespaces", (fix,))


def _attempt(name: str, trial: Callable[[], str], *fixes: str) -> Finding:
    try:
        return Finding(name, State.YES, trial())
    except HostError as error:
        return Finding(name, State.NO, str(error).partition(";")[0], fixes)


def _run(argv: Sequence[str]) -> str:
    """Runs a program, which must succeed, and returns the first version number that it prints."""
    try:
        done = subprocess.run(
            [find_tool(argv[0]), *argv[1:]],
            input="",
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PATIENCE_S,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise HostError(f"cannot run {argv[0]}: {error}") from None
    if done.returncode:
        cause = done.stderr.strip().partition("\n")[0]
        raise HostError(cause or f"{argv[0]} ended with status {done.returncode}")
    version = re.search(r"\d+(\.\d+)+", done.stdout)
    return version[0] if version else ""


def _program(name: str, argv: Sequence[str], package: str) -> Finding:
    return _attempt(name, lambda: _run(argv), f"apt-get install {package}")


def _in_namespaces(name: str, script: str, fix: str) -> Finding:
    unshare = ["unshare", "--net", "--mount", "--pid", "--fork"]
    if os.geteuid():
        unshare.append("--map-root-user")
    argv = [*unshare, "/bin/sh", "-c", f"PATH=$PATH:/usr/sbin:/sbin; {script}"]
    found = _attempt(name, lambda: _run(argv), fix)
    if found.state is State.NO and os.geteuid():
        return Finding(name, State.UNKNOWN, "trying it takes root")  # who may also load modules
    return found


def _compiled() -> str:
    _run([str(shipped.native("graftlab-init"))])
    for name in ("link-emulator", "send", "receive", "spinner", "capture"):
        shipped.native(f"graftlab-{name}")
    return ""


def _tun() -> str:
    try:
        os.close(os.open(_TUN, os.O_RDWR))
    except OSError as error:
        raise HostError(f"cannot open {_TUN}: {error.strerror}") from None
    return ""


def _tc_bpf(root: Finding) -> Finding:
    def trial() -> str:
        with entered_new(), closing(Program("meter", {"pages": 1})) as program:
            program.attach(LOOPBACK, 1)
        return ""

    if root.state is not State.YES:
        return Finding("tc-BPF", State.UNKNOWN, "trying it takes root")
    return _attempt("tc-BPF", trial, "apt-get install libbpf1", "modprobe -a cls_bpf sch_ingress")


def _frr() -> Finding:
    def trial() -> str:
        find_tool("vtysh")
        names = (*daemons.DAEMONS.values(), "zebra")
        return [_run([str(daemons.find_daemon(n) or n), "--version"]) for n in names][-1]

    return _attempt("FRR", trial, daemons.INSTALL)


def _needs(name: str, missing: Sequence[tuple[str, str]]) -> Finding:
    if not missing:
        return Finding(name, State.YES)
    things, fixes = zip(*missing, strict=True)
    return Finding(name, State.NO, "lacks " + ", ".join(things), tuple(dict.fromkeys(fixes)))
