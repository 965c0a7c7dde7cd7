"""A long-running process of a lab, which takes lines of text and answers in lines of JSON."""

import os
import signal
import subprocess
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from graftlab.errors import HostError
from graftlab.runtime.lines import LineReader, is_readable

PATIENCE_S = 60.0
_LOG_BYTES = 1 << 16
_SIGNALLED = 128


class Process:
    """A child process in the calling thread's namespaces. Errors refer to it by `name`.

    Its standard error is kept in memory, or in the file `log`, whose descriptor it takes over.
    """

    def __init__(
        self,
        name: str,
        argv: Sequence[str],
        descriptors: Sequence[int] = (),
        log: int | None = None,
    ) -> None:
        self.name = name
        self._log = os.memfd_create("graftlab-log") if log is None else log
        try:
            self._child = subprocess.Popen(
                argv,
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._log,
                pass_fds=descriptors,
                start_new_session=True,  # Ctrl-C is for the lab's owner alone
            )
        except OSError as error:
            os.close(self._log)
            raise HostError(f"cannot start {name} ({argv[0]}): {error.strerror}") from None
        self.pid = self._child.pid
        assert self._child.stdin and self._child.stdout
        self._input, self._output = self._child.stdin, self._child.stdout
        self._reader = LineReader(self._output)

    def set_up(self, items: Iterable[str]) -> None:
        """Sends the set-up lines that native/common.h describes, and waits for the answer."""
        self.ask("".join(f"{item}\n" for item in items))

    def tell(self, line: str) -> None:
        if not self.send(f"{line}\n"):
            raise self._exit_error()

    def send(self, text: str) -> bool:
        """Says whether it was still there to take the text."""
        unsent = memoryview(text.encode())
        with suppress(BrokenPipeError):
            while unsent:
                unsent = unsent[self._input.write(unsent) :]
        return not unsent

    def ask(self, line: str) -> bytes:
        self.tell(line)
        return self.await_answer()

    def await_answer(self) -> bytes:
        if (answer := self.answer(PATIENCE_S)) is None:
            raise HostError(f"{self.name} did not answer within {PATIENCE_S:.0f} s")
        return answer

    def answer(self, timeout_s: float) -> bytes | None:
        """Waits for the next answer, and gives None if it does not come in time."""
        line = self._reader.next_line(timeout_s)
        if line is None and self._reader.ended:
            raise self._exit_error()
        return line

    def has_ended(self) -> bool:
        return self._child.poll() is not None

    def has_hung_up(self) -> bool:
        """Whether a process that never prints has closed its output, as it does before it ends."""
        return is_readable(self._reader)

    def was_signalled(self) -> bool:
        """Whether a signal ended it. Docker's client reports one as a shell does, above 128."""
        status = self._child.poll() or 0
        return status < 0 or status > _SIGNALLED

    def has_succeeded(self) -> bool:
        return self._child.poll() == 0

    def check(self) -> None:
        if self.has_ended():
            raise self._exit_error()

    def log(self) -> str:
        """Gives the end of what it has written to standard error."""
        start = max(0, os.fstat(self._log).st_size - _LOG_BYTES)
        return os.pread(self._log, _LOG_BYTES, start).decode(errors="replace").strip()

    def whole_log(self) -> Iterator[bytes]:
        """Yields all that it has written to standard error, in pieces."""
        for start in range(0, os.fstat(self._log).st_size, _LOG_BYTES):
            yield os.pread(self._log, _LOG_BYTES, start)

    def kill(self) -> None:
        self._child.kill()

    def reap(self) -> None:
        self._child.wait()
        with suppress(BrokenPipeError):
            self._input.close()
        self._output.close()
        os.close(self._log)

    def _last_output(self) -> str:
        """`docker exec` says on standard output why it could not start a program."""
        os.set_blocking(self._output.fileno(), False)
        unread = b"\n".join([*self._reader.read(), self._reader.unfinished])
        return unread.decode(errors="replace").strip()

    def _exit_error(self) -> HostError:
        status = self._child.wait()
        how = f"exit status {status}" if status >= 0 else signal.strsignal(-status)
        log = self.log() or self._last_output()
        return HostError(f"{self.name} died ({how})" + (f": {log}" if log else ""))
