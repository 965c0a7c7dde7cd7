"""Takes the carrier from the far end of an emulated link whose near end is set down.

A cable or a plain veth pair does so by itself, and protocols at the far end count on it.
"""

from collections.abc import Callable, Mapping
from contextlib import closing, suppress

from graftlab.lab.context import BuildContext
from graftlab.lab.nodes.networking import peer_ifindex
from graftlab.linux.netlink import Netlink, interfaces, requests
from graftlab.linux.netns import entered
from graftlab.plan.model import InterfacePlan
from graftlab.runtime.watchdog import Watchdog, pause

_NOTICE_S = 2.0


class Cables:
    def __init__(
        self, context: BuildContext, namespaces: Mapping[str, int], is_cut: Callable[[int], bool]
    ) -> None:
        self._context, self._namespaces, self._is_cut = context, namespaces, is_cut

    def far_end(self, near: InterfacePlan) -> InterfacePlan:
        return self._context.network.interface(near.hop.reverse)

    def pass_on(self, near: InterfacePlan, *, up: bool) -> None:
        context, far = self._context, self.far_end(near)
        link = context.network.links[near.hop.link]
        if far.node not in self._namespaces or not context.engines.is_emulated(link):
            return
        if up and self._is_cut(near.hop.link):
            return
        change = requests.link_up if up else requests.link_down
        with entered(context.link_namespace), closing(Netlink()) as kernel, suppress(OSError):
            kernel.change(change(peer_ifindex(far)))
        if not up:  # or the kernel may merge this with the return, and tell the node of neither
            self.await_carrier(far, present=False)

    def await_carrier(self, end: InterfacePlan, *, present: bool) -> None:
        """Waits a little for the kernel's worker thread to notice. A user may undo it meanwhile."""
        watchdog = Watchdog(_NOTICE_S)
        if end.node in self._namespaces:
            with entered(self._namespaces[end.node]), closing(Netlink()) as kernel:
                while interfaces.is_running(kernel, end.index) != present and not watchdog.expired:
                    pause(0.0002)
