"""Counts the packets that a node's kernel has dropped, by reason, from /proc/net."""

from collections import Counter
from collections.abc import Container
from pathlib import Path

_NET = Path("/proc/thread-self/net")
_REASONS = {
    ("Ip:", "InHdrErrors"): "ttl-expired",
    ("Ip:", "InAddrErrors"): "no-route",
    ("IpExt:", "InNoRoutes"): "no-route",
    ("Ip:", "FragFails"): "mtu",
    ("Udp:", "NoPorts"): "no-listener",
    ("Udp:", "RcvbufErrors"): "socket",
    ("Udp:", "MemErrors"): "socket",
}
_REASONS6 = {
    "Ip6InHdrErrors": "ttl-expired",
    "Ip6InAddrErrors": "no-route",
    "Ip6InNoRoutes": "no-route",
    "Ip6InTooBigErrors": "mtu",
    "Udp6NoPorts": "no-listener",
    "Udp6RcvbufErrors": "socket",
    "Udp6MemErrors": "socket",
}
_TRANSMIT_DROPS = 11  # the column of /proc/net/dev


def kernel_drops(failed: Container[str] = ()) -> Counter[str]:
    """Call this inside the node's namespace. It counts all packets, not only the probe's.

    The `failed` interfaces have lost their carrier at some time, so their drops are not `backlog`.
    """
    drops: Counter[str] = Counter()
    texts = ((_NET / name).read_text() for name in ("snmp", "netstat"))
    rows = [line.split() for text in texts for line in text.splitlines()]
    for names, values in zip(rows[::2], rows[1::2], strict=True):
        for name, value in zip(names, values, strict=True):
            if reason := _REASONS.get((names[0], name)):
                drops[reason] += int(value)
    if (_NET / "snmp6").exists():
        for name, value in map(str.split, (_NET / "snmp6").read_text().splitlines()):
            if reason := _REASONS6.get(name):
                drops[reason] += int(value)
            elif name == "Ip6OutDiscards":  # its own MLD reports, sent before a link was up
                drops["backlog"] -= int(value)
    for line in (_NET / "dev").read_text().splitlines()[2:]:
        device, counters = line.split(":")
        if device.strip() not in failed:
            drops["backlog"] += int(counters.split()[_TRANSMIT_DROPS])
    return +drops
