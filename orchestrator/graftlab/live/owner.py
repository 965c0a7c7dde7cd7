"""The process that holds a live lab. It builds what start.py requests, and ends on SIGTERM."""

import os
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from types import FrameType

from graftlab.errors import HostError, SpecError
from graftlab.lab.backends.choice import open_backend
from graftlab.lab.backends.netns import unused_settings
from graftlab.lab.file_names import file_name
from graftlab.lab.lab import running
from graftlab.live import multicast
from graftlab.live.description import Description
from graftlab.live.plan import choose_case, link_entries, node_entries, omissions, plan_live_lab
from graftlab.live.server import ControlServer, claim_name
from graftlab.live.start import DETACH, LabRequest
from graftlab.results.files import give_to_caller
from graftlab.runtime.rpc import Raised, Returned, RpcChannel

_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)


def _build(request: LabRequest, stack: ExitStack, say: Callable[[str], None]) -> str:
    case = choose_case(request.spec, request.case)
    plan = plan_live_lab(request.spec, case)
    unused = unused_settings(plan.network.spec) if request.backend == "netns" else ()
    for problem in (*plan.warnings, *unused):
        say(f"{problem.where}: warning: {problem.message}")
    for omission in omissions(request.spec, case):
        say(omission)
    default_name = "-".join(request.spec.name.split()).lstrip("-") or "lab"
    name, listener = claim_name(request.name or default_name, exact=request.name is not None)
    has_commands = any(node.run for node in plan.network.spec.nodes)
    logs = stack.enter_context(_log_folder(name)) if has_commands else None
    description = Description(
        name=name,
        state="starting",
        error=None,
        logs=str(logs) if logs else None,
        warnings=[],
        pid=os.getpid(),
        started=datetime.now(UTC).isoformat(timespec="seconds"),
        spec=request.spec.name,
        case=case.name if case else None,
        backend=request.backend,
        nodes=[],
        links=[],
        flows=[],
    )
    server = ControlServer(listener, description)
    backend = stack.enter_context(open_backend(request.backend, say))
    lab = stack.enter_context(
        running(plan.network, plan.case, backend=backend, logs=logs, measured=False)
    )
    lab.emulator.begin(lab.clock.now_ns())
    lab.join_groups(stack)
    stack.callback(lab.nodes.programs.stop)
    multicast.raise_default_ttl(lab)
    description["nodes"] = node_entries(plan.network)
    description["links"] = link_entries(plan.network)
    description["flows"] = plan.flows
    os.chdir("/")  # the folder of `up` may be deleted or unmounted
    stack.enter_context(server.serving(lab))
    return name


@contextmanager
def _log_folder(lab: str) -> Iterator[Path]:
    """Makes a folder that outlasts the lab, unless its programs have printed nothing."""
    folder = Path(tempfile.mkdtemp(prefix=f"graftlab-logs-{file_name(lab)}-")).absolute()
    give_to_caller(folder)
    try:
        yield folder
    finally:
        with suppress(OSError):
            if not any(path.stat().st_size for path in folder.iterdir()):
                shutil.rmtree(folder)


def _end_with_starter(channel: RpcChannel) -> None:
    with suppress(EOFError, ConnectionError):
        if channel.receive() == DETACH:
            return
    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)


def _shut_down(number: int, frame: FrameType | None) -> None:
    for each in _STOP_SIGNALS:  # so that nothing interrupts the teardown
        signal.signal(each, lambda *_: None)
    sys.exit(0)


def main() -> None:
    channel = RpcChannel(int(sys.argv[1]))
    request = channel.receive()
    for number in _STOP_SIGNALS:
        signal.signal(number, _shut_down)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    wakeup_reader, wakeup_writer = os.pipe2(os.O_CLOEXEC)  # a signal may arrive in any thread
    os.set_blocking(wakeup_writer, False)
    signal.set_wakeup_fd(wakeup_writer)
    threading.Thread(target=_end_with_starter, args=(channel,), daemon=True).start()

    def report(message: object) -> None:
        with suppress(ConnectionError):  # the starter has gone
            channel.send(message)

    try:
        with ExitStack() as stack:
            report(Returned(_build(request, stack, report)))
            while True:
                os.read(wakeup_reader, 1)
    except (SpecError, HostError, OSError) as error:
        report(Raised.of(error))


if __name__ == "__main__":
    main()
