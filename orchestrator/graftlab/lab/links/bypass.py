"""Carries a live lab's unshaped links in the kernel, which is fast, until a user shapes them.

The two ends of a plain veth pair can never be parted, to put the link emulator between them. So
such a link is built as an emulated one is, and a BPF program joins its halves.
"""

import struct
from contextlib import closing

from graftlab.lab.context import BuildContext
from graftlab.lab.nodes.networking import peer_ifindex
from graftlab.linux.libbpf import BpfProgram
from graftlab.linux.netns import entered

_KEY = struct.Struct("=I")


class Bypass:
    def __init__(self, context: BuildContext) -> None:
        links = context.network.links
        self._ends = {
            n: [*map(peer_ifindex, links[n].interfaces)] for n in context.engines.bypassed
        }
        if not self._ends:
            return
        program = BpfProgram("bypass", {"bypassed": len(self.interfaces)})
        self._map = context.stack.enter_context(closing(program)).map("bypassed")
        with entered(context.link_namespace):
            for index in self.interfaces:
                self._map[_KEY.pack(index)] = _KEY.pack(1)
                program.attach(index, priority=1)

    @property
    def interfaces(self) -> list[int]:
        """Those in the link namespace whose frames go round the emulator."""
        return [index for ends in self._ends.values() for index in ends]

    def end(self, link: int) -> None:
        """Leaves the link's frames to the emulator from now on."""
        for index in self._ends.pop(link, ()):
            del self._map[_KEY.pack(index)]
