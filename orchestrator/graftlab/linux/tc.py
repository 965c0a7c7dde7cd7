"""Puts a BPF program on an interface's traffic control hooks, over netlink."""

import socket
import struct

from graftlab.errors import HostError
from graftlab.linux.netlink import (
    ACKNOWLEDGE,
    CREATE,
    EXCLUSIVE,
    REPLACE,
    Netlink,
    attribute,
    u32_attribute,
)

_RTM_NEWQDISC, _RTM_NEWTFILTER = 36, 44
_TCA_KIND, _TCA_OPTIONS = 1, 2
_TCA_BPF_FD, _TCA_BPF_NAME, _TCA_BPF_FLAGS = 6, 7, 8
_DIRECT_ACTION = 1
_CLSACT_HANDLE, _CLSACT, _INGRESS, _EGRESS = 0xFFFF0000, 0xFFFFFFF1, 0xFFFFFFF2, 0xFFFFFFF3
_EVERY_PROTOCOL = socket.htons(3)

_MESSAGE = struct.Struct("=4xiIII")  # interface, handle, parent, priority and protocol


def attach(
    kernel: Netlink, program: int, name: str, ifindex: int, priority: int, *, leaving: bool
) -> bool:
    """Returns whether a program had that priority already. That one is replaced in one step."""
    qdisc = _MESSAGE.pack(ifindex, _CLSACT_HANDLE, _CLSACT, 0) + attribute(_TCA_KIND, b"clsact\0")
    options = (
        u32_attribute(_TCA_BPF_FD, program)
        + attribute(_TCA_BPF_NAME, name.encode() + b"\0")
        + u32_attribute(_TCA_BPF_FLAGS, _DIRECT_ACTION)
    )
    hook = (
        _MESSAGE.pack(
            ifindex, 1, _EGRESS if leaving else _INGRESS, priority << 16 | _EVERY_PROTOCOL
        )
        + attribute(_TCA_KIND, b"bpf\0")
        + attribute(_TCA_OPTIONS, options)
    )
    try:
        _create(kernel, _RTM_NEWQDISC, qdisc)
        if _create(kernel, _RTM_NEWTFILTER, hook):
            return False
        kernel.ask(_RTM_NEWTFILTER, hook, ACKNOWLEDGE | CREATE | REPLACE)
    except OSError as error:
        raise HostError(
            f"cannot attach the BPF program {name} (the kernel needs sch_ingress and cls_bpf): "
            f"{error.strerror}"
        ) from None
    return True


def _create(kernel: Netlink, kind: int, body: bytes) -> bool:
    try:
        kernel.ask(kind, body, ACKNOWLEDGE | CREATE | EXCLUSIVE)
    except FileExistsError:
        return False
    return True
