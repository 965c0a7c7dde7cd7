"""The process that holds a live lab. It takes its order from start.py, and ends on SIGTERM."""

import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from multiprocessing.connection import Connection
from types import FrameType

from graftlab.errors import HostError, SpecError
from graftlab.lab.backends.choice import open_backend
from graftlab.lab.backends.netns import unused_settings
from graftlab.lab.lab import running
from graftlab.live import multicast
from graftlab.live.description import Description
from graftlab.live.layout import choose_case, lay_out, link_entries, node_entries, remarks
from graftlab.live.server import Server, claim_name
from graftlab.live.start import DETACH, Order

_ENDINGS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)


def _build(order: Order, stack: ExitStack, say: Callable[[str], None]) -> str:
    case = choose_case(order.spec, order.case)
    layout = lay_out(order.spec, case)
    unused = unused_settings(layout.network.spec) if order.backend == "netns" else ()
    for problem in (*layout.warnings, *unused):
        say(f"{problem.where}: warning: {problem.message}")
    for remark in remarks(order.spec, case):
        say(remark)
    usual_name = "-".join(order.spec.name.split()).lstrip("-") or "lab"
    name, listener = claim_name(order.name or usual_name, exact=order.name is not None)
    description = Description(
        name=name,
        state="starting",
        error=None,
        pid=os.getpid(),
        started=datetime.now(UTC).isoformat(timespec="seconds"),
        spec=order.spec.name,
        case=case.name if case else None,
        backend=order.backend,
        nodes=[],
        links=[],
        flows=[],
    )
    server = Server(listener, description)
    backend = stack.enter_context(open_backend(order.backend, say))
    lab = stack.enter_context(running(layout.network, layout.case, backend=backend, measured=False))
    lab.join_groups(stack)
    multicast.raise_default_ttl(lab)
    description["nodes"] = node_entries(layout.network)
    description["links"] = link_entries(layout.network)
    description["flows"] = layout.flows
    os.chdir("/")  # the folder of `up` may be deleted or unmounted
    stack.enter_context(server.offering(lab, in_containers=backend.in_containers))
    return name


def _follow_starter(channel: Connection) -> None:
    with suppress(EOFError, ConnectionError):
        if channel.recv() == DETACH:
            return
    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)


def _leave(number: int, frame: FrameType | None) -> None:
    for each in _ENDINGS:  # nothing interrupts the tidying up
        signal.signal(each, lambda *_: None)
    sys.exit(0)


def main() -> None:
    channel = Connection(int(sys.argv[1]))
    os.set_inheritable(channel.fileno(), False)
    order = channel.recv()
    for number in _ENDINGS:
        signal.signal(number, _leave)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    woken, waker = os.pipe2(os.O_CLOEXEC)  # a signal may arrive in any thread
    os.set_blocking(waker, False)
    signal.set_wakeup_fd(waker)
    threading.Thread(target=_follow_starter, args=(channel,), daemon=True).start()

    def report(kind: str, news: object) -> None:
        with suppress(ConnectionError):  # the starter has gone
            channel.send((kind, news))

    try:
        with ExitStack() as stack:
            report("ready", _build(order, stack, lambda text: report("say", text)))
            while True:
                os.read(woken, 1)
    except SpecError as error:
        report("bad spec", error.problems)
    except (HostError, OSError) as error:
        report("bad host", str(error))


if __name__ == "__main__":
    main()
