"""Attaches a BPF program to an interface's traffic control (tc) hooks."""

import socket

from graftlab.errors import HostError
from graftlab.linux.netlink import (
    NLM_F_ACK,
    Netlink,
    attribute,
    requests,
    rtm,
    string_attribute,
    u32_attribute,
)
from graftlab.linux.sockets import ETH_P_ALL

_CLSACT_HANDLE = 0xFFFF0000


def attach(
    kernel: Netlink, program: int, name: str, ifindex: int, priority: int, *, egress: bool
) -> bool:
    """Returns whether a program had that priority already. That one is replaced atomically."""
    qdisc = rtm.TCMSG.pack(ifindex, _CLSACT_HANDLE, rtm.TC_H_CLSACT, 0)
    qdisc += string_attribute(rtm.TCA_KIND, "clsact")
    options = u32_attribute(rtm.TCA_BPF_FD, program) + string_attribute(rtm.TCA_BPF_NAME, name)
    options += u32_attribute(rtm.TCA_BPF_FLAGS, rtm.TCA_BPF_FLAG_ACT_DIRECT)
    parent = _CLSACT_HANDLE | (rtm.TC_H_MIN_EGRESS if egress else rtm.TC_H_MIN_INGRESS)
    tc_filter = rtm.TCMSG.pack(ifindex, 1, parent, priority << 16 | socket.htons(ETH_P_ALL))
    tc_filter += string_attribute(rtm.TCA_KIND, "bpf") + attribute(rtm.TCA_OPTIONS, options)
    try:
        _create(kernel, rtm.RTM_NEWQDISC, qdisc)
        if _create(kernel, rtm.RTM_NEWTFILTER, tc_filter):
            return False
        kernel.ask(rtm.RTM_NEWTFILTER, tc_filter, NLM_F_ACK | requests.CREATE_OR_REPLACE)
    except OSError as error:
        raise HostError(
            f"cannot attach the BPF program {name} (the kernel needs sch_ingress and cls_bpf): "
            f"{error.strerror}"
        ) from None
    return True


def _create(kernel: Netlink, kind: int, body: bytes) -> bool:
    try:
        kernel.ask(kind, body, NLM_F_ACK | requests.CREATE_ONLY)
    except FileExistsError:
        return False
    return True
