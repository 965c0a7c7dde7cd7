"""Drives native/capture.c, which writes a pcap file for each link."""

import socket
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from graftlab import shipped
from graftlab.lab.context import BuildContext
from graftlab.lab.file_names import file_name
from graftlab.lab.host.clocks import VirtualLabClock
from graftlab.lab.host.process import Process
from graftlab.lab.nodes.networking import peer_ifindex
from graftlab.linux import sockets
from graftlab.linux.taps import close_taps, open_tap
from graftlab.plan import LinkPlan


class Capture:
    """Records frames as they arrive, so a file holds what crossed its link and no drops."""

    def __init__(self, context: BuildContext, namespaces: Mapping[str, int], folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._sockets: list[socket.socket] = []
        self._process: Process | None = None
        with ExitStack() as stack:
            files = [
                (link, stack.enter_context((folder / f"{file_name(link.title)}.pcap").open("wb")))
                for link in context.network.links
                if any(end in namespaces for end in link.spec.ends)
            ]
            if isinstance(context.clock, VirtualLabClock):  # it writes them, with its own times
                for link, file in files:
                    context.clock.tell(f"capture {peer_ifindex(link.interfaces[0])}", file.fileno())
            else:
                self._start(context, namespaces, {file.fileno(): link for link, file in files})

    def _start(
        self, context: BuildContext, namespaces: Mapping[str, int], files: Mapping[int, LinkPlan]
    ) -> None:
        context.stack.callback(close_taps, self._sockets)
        self._sockets += map(open_tap, namespaces.values())
        taps = [tap.fileno() for tap in self._sockets]
        items = [f"socket {tap}" for tap in taps]
        for file, link in files.items():
            items.append(f"link {file} {link.interfaces[0].index} {link.interfaces[1].index}")
        for port in context.case.spare_ports:
            items.append(f"port {port.index} {context.network.interface(port.hop).index}")
        argv = [str(shipped.native("graftlab-capture"))]
        namespace = context.link_namespace
        self._process = context.sandbox.start(namespace, "the capture", argv, [*taps, *files])
        self._process.set_up(items)

    def flush(self) -> int:
        """Writes all that has arrived, and returns how many frames the files lack."""
        if self._process:
            self._process.ask("flush")
        return sum(map(sockets.receive_drops, self._sockets))
