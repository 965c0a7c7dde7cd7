"""Why a node's own kernel dropped packets, from the counters of its namespace."""

from collections import Counter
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
_TRANSMIT_DROPS = 11  # the column of /proc/net/dev


def kernel_drops() -> Counter[str]:
    """Call this inside the node's namespace. It counts all packets, not only the probe's."""
    drops: Counter[str] = Counter()
    rows = [
        line.split()
        for name in ("snmp", "netstat")
        for line in (_NET / name).read_text().splitlines()
    ]
    for names, values in zip(rows[::2], rows[1::2], strict=True):
        for name, value in zip(names, values, strict=True):
            if reason := _REASONS.get((names[0], name)):
                drops[reason] += int(value)
    for line in (_NET / "dev").read_text().splitlines()[2:]:
        drops["backlog"] += int(line.split(":")[1].split()[_TRANSMIT_DROPS])
    return +drops
