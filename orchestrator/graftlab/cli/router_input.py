"""Where `graftlab cli` takes its input from: a terminal, a pipe, or lines of JSON."""

import codecs
import io
import os
import socket
import sys
from contextlib import closing, suppress

from graftlab.cli.router_shell import Shell, cell
from graftlab.cli.terminal import say
from graftlab.router.agent.client import RouterClient
from graftlab.runtime.clock import RealClock
from graftlab.runtime.lines import is_readable
from graftlab.runtime.loop import Loop
from graftlab.spec.parse.files.encoding import encoding_of

_PAUSE_S = 0.2  # a pipe that is silent for this long has finished its batch
_CHUNK = 1 << 16


def run_prompt(shell: Shell) -> None:
    """Runs the interactive prompt. The router's events are printed before each prompt."""
    _offer_completion(shell)
    shell.source = None
    shell.router.subscribe()
    while not shell.ended:
        while event := shell.router.next_event(0):
            details = (
                f"{name} {cell(value)}"
                for name, value in event.items()
                if name not in ("event", "router", "time") and value is not None
            )
            say(f"% {event['event']}: {', '.join(details)}", "dim")
        try:
            shell.take(input(f"{shell.router.name}# "))
            shell.apply()
        except KeyboardInterrupt:
            print()
        except EOFError:
            print()
            break
    shell.finish()


def _offer_completion(shell: Shell) -> None:
    try:
        import readline
    except ImportError:  # some builds of Python lack it; ? still works
        return
    found: list[str] = []

    def complete(begun: str, place: int) -> str | None:
        if place == 0:
            found[:] = shell.completions(readline.get_line_buffer()[: readline.get_begidx()], begun)
        return f"{found[place]} " if place < len(found) else None

    readline.set_completer(complete)
    readline.set_completer_delims(" \t")
    is_libedit = "libedit" in (readline.__doc__ or "")
    readline.parse_and_bind("bind ^I rl_complete" if is_libedit else "tab: complete")


def read_pipe(shell: Shell) -> None:
    """Runs the commands on standard input. Its first bytes tell the encoding, as a file's do."""
    decoder: io.IncrementalNewlineDecoder | None = None
    unfinished = ""  # LineReader splits bytes, which would cut UTF-16 in mid-character
    while True:
        if not is_readable(sys.stdin, _PAUSE_S):
            shell.apply()
        data = os.read(sys.stdin.fileno(), _CHUNK)
        decoder = decoder or io.IncrementalNewlineDecoder(
            codecs.getincrementaldecoder(encoding_of(data))(errors="replace"), translate=True
        )
        text = decoder.decode(data, final=not data).replace("\ufeff", "")
        *lines, unfinished = (unfinished + text + ("" if data else "\n")).split("\n")
        for line in lines:
            shell.take(line)
            if shell.ended:
                return
        if not data:
            return


def relay(router: RouterClient) -> None:
    """Copies standard input to the router and its output back, until all has been answered."""
    loop = Loop(RealClock())
    connection = socket.socket(fileno=os.dup(router.fileno()))

    def from_router(_now: float) -> None:
        if data := connection.recv(_CHUNK):
            sys.stdout.buffer.write(data)
            sys.stdout.buffer.flush()
        else:
            loop.stop()

    def from_stdin(_now: float) -> None:
        if is_readable(connection):
            return  # take its answers first, or both ends could block in writing
        if data := os.read(sys.stdin.fileno(), _CHUNK):
            connection.sendall(data)
        else:
            connection.shutdown(socket.SHUT_WR)
            loop.unwatch(sys.stdin)

    with closing(loop), connection, suppress(ConnectionError):
        loop.watch(connection, from_router)
        loop.watch(sys.stdin, from_stdin)
        loop.run()
