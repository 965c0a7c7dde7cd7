"""Where `graftlab cli` takes its input from: a terminal, a pipe, or lines of JSON."""

import codecs
import io
import os
import select
import socket
import sys
from contextlib import suppress

from graftlab.cli.router_shell import Shell, cell
from graftlab.cli.terminal import say
from graftlab.router.agent.client import RouterClient
from graftlab.spec.parse.files.encoding import encoding_of

_PAUSE_S = 0.2  # a pipe that is silent for this long has finished its batch
_CHUNK = 1 << 16


def converse(shell: Shell) -> None:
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
    unfinished = ""
    while True:
        if not select.select([sys.stdin], [], [], _PAUSE_S)[0]:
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
    with socket.socket(fileno=os.dup(router.fileno())) as link, suppress(ConnectionError):
        sources = [sys.stdin.fileno(), link.fileno()]
        while True:
            ready = select.select(sources, [], [])[0]
            if link.fileno() in ready:
                if not (data := link.recv(_CHUNK)):
                    return
                sys.stdout.buffer.write(data)
                sys.stdout.buffer.flush()
            elif data := os.read(sources[0], _CHUNK):
                link.sendall(data)
            else:
                link.shutdown(socket.SHUT_WR)
                del sources[0]
