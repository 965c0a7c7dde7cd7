"""Drives native/capture.c, which writes a pcap file for each link."""

import socket
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from graftlab import shipped
from graftlab.lab.context import BuildContext
from graftlab.lab.file_names import file_name
from graftlab.linux import sockets
from graftlab.linux.taps import close_taps, open_tap


class Capture:
    """Records frames as they arrive, so a file holds what crossed its link and no drops."""

    def __init__(self, context: BuildContext, namespaces: Mapping[str, int], folder: Path) -> None:
        network, spare_ports = context.network, context.case.spare_ports
        folder.mkdir(parents=True, exist_ok=True)
        self._sockets: list[socket.socket] = []
        context.stack.callback(close_taps, self._sockets)
        for namespace in namespaces.values():
            self._sockets.append(open_tap(namespace))

        descriptors = [tap.fileno() for tap in self._sockets]
        items = [f"socket {descriptor}" for descriptor in descriptors]
        with ExitStack() as files:
            for link in network.links:
                if not any(end in namespaces for end in link.spec.ends):
                    continue
                file = files.enter_context((folder / f"{file_name(link.title)}.pcap").open("wb"))
                descriptors.append(file.fileno())
                near, far = link.interfaces
                items.append(f"link {file.fileno()} {near.index} {far.index}")
            items += (f"port {p.index} {network.interface(p.hop).index}" for p in spare_ports)
            argv = [str(shipped.native("graftlab-capture"))]
            self._process = context.sandbox.start(
                context.link_namespace, "the capture", argv, descriptors
            )
        self._process.set_up(items)

    def flush(self) -> int:
        """Writes all that has arrived, and returns how many frames the files lack."""
        self._process.ask("flush")
        return sum(map(sockets.receive_drops, self._sockets))
