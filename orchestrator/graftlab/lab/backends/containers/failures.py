"""Reports a failed pull, build, daemon or role in a short message, and keeps the whole log."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from graftlab.errors import HostError


class StepError(HostError):
    def __init__(self, step: str, message: str, log: str) -> None:
        super().__init__(message)
        self.step = step  # names the log's file
        self.log = log


def last_line(log: str) -> str:
    return log.strip().rpartition("\n")[2].strip() or "it printed nothing"


def abbreviated(names: Iterable[str]) -> str:
    """Lists up to three names for a message, and counts the rest."""
    listed = list(names)
    more = f" and {len(listed) - 3} more" if len(listed) > 3 else ""
    return ", ".join(listed[:3]) + more


@contextmanager
def prefixing_errors(what: str) -> Iterator[None]:
    try:
        yield
    except StepError as error:
        raise StepError(error.step, f"{what}: {error}", error.log) from None


@contextmanager
def keeping_logs(folder: Path | None) -> Iterator[None]:
    """Saves a StepError's log in the folder. Without a folder, its end goes into the message."""
    try:
        yield
    except StepError as error:
        if folder is None:
            raise HostError("\n".join([str(error), *error.log.splitlines()[-20:]])) from None
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"{error.step}.log"
        path.write_text(error.log, encoding="utf-8")
        raise HostError(f"{error} (log: {path})") from None
