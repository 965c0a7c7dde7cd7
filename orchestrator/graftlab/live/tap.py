"""Streams the frames of a live lab's link as pcap."""

from collections.abc import Callable
from contextlib import ExitStack

from graftlab import shipped
from graftlab.lab.host.process import Process
from graftlab.linux import sockets
from graftlab.linux.taps import open_tap
from graftlab.live.client import LiveLab
from graftlab.live.description import LinkEntry
from graftlab.runtime.watchdog import Watchdog

_POLL_S = 0.05


def stream_link(
    lab: LiveLab,
    link: LinkEntry,
    output: int,
    *,
    count: int | None,
    seconds: float | None,
    on_listening: Callable[[], None],
) -> int:
    """Captures until a limit is reached, the reader or the lab has gone, or Ctrl-C is pressed.

    Returns how many frames were missed because the reader was too slow.
    """
    with ExitStack() as stack:
        taps = []
        for end in link["ends"]:
            with lab.network_of(end["node"]) as namespace:
                taps.append(stack.enter_context(open_tap(namespace, end["name"])))
        descriptors = [tap.fileno() for tap in taps]
        argv = [str(shipped.native("graftlab-capture"))]
        writer = Process("the capture", argv, [output, *descriptors])
        stack.callback(writer.reap)
        stack.callback(writer.kill)
        near, far = (end["index"] for end in link["ends"])
        items = [f"socket {descriptor}" for descriptor in descriptors]
        writer.set_up([*items, f"link {output} {near} {far}", f"live {count or 0}"])

        watchdog = Watchdog(seconds or float("inf"))
        finished = False
        try:
            on_listening()
            while not finished and not lab.is_down and (left := watchdog.left_s):
                finished = writer.answer(min(left, _POLL_S)) is not None
        except KeyboardInterrupt:
            pass  # the usual way to end a capture
        if not finished:
            writer.ask("flush")
        return sum(map(sockets.receive_drops, taps))
