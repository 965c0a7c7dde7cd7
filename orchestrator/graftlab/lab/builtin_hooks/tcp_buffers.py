"""Lets TCP's socket buffers grow, so that they never limit a flow on a long and fast path.

This comes before a node's `run` commands, which can therefore set other limits.
"""

from pathlib import Path

from graftlab.lab.context import BuildContext, Nodes
from graftlab.lab.hook import Hook
from graftlab.linux.netns import entered
from graftlab.spec.model import Tool

_MOST_BYTES = 1 << 30  # TCP's greatest window (RFC 7323 section 2.3); it takes only what it needs
_SETTINGS = {  # the least, the first and the greatest size
    "tcp_rmem": f"4096 {4 << 20} {_MOST_BYTES}",
    "tcp_wmem": f"4096 16384 {_MOST_BYTES}",
}


def attach(context: BuildContext, nodes: Nodes) -> Hook | None:
    streams = (each for each in context.case.streams if each.flow.tool is not Tool.PROBE)
    hosts = {name for stream in streams for name in (stream.sender, *stream.receivers)}
    for host in filter(context.partition.has, hosts):
        with entered(nodes.namespaces[host]):
            for name, value in _SETTINGS.items():
                Path("/proc/sys/net/ipv4", name).write_text(value)
    return None
