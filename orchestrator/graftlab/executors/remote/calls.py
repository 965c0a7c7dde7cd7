"""Calls functions in another process of the same graftlab, one after another."""

import copyreg
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from types import MappingProxyType
from typing import TypeVar, cast

from graftlab.errors import HostError, Problem, SpecError

T = TypeVar("T")

_serving: list[Connection] = []


@dataclass(frozen=True)
class Returned:
    value: object


@dataclass(frozen=True)
class Raised:
    """Exceptions do not all survive pickling, so this is what it takes to raise one again."""

    text: str
    problems: tuple[Problem, ...] = ()
    ours: bool = False  # a fault of graftlab's, and `text` is its traceback

    def error(self) -> Exception:
        if self.ours:
            return RuntimeError(f"in the other process:\n{self.text}")
        return SpecError(self.problems) if self.problems else HostError(self.text)


def _read_only(mapping: dict[object, object]) -> MappingProxyType[object, object]:
    return MappingProxyType(mapping)


# Plans are full of these, and pickle does not know them.
copyreg.pickle(MappingProxyType, lambda proxy: (_read_only, (dict(proxy),)))


class Caller:
    def __init__(self, channel: Connection, failure: Callable[[str], HostError]) -> None:
        """`failure` makes the error for when the other end has "stopped"."""
        self.channel = channel
        self._failure = failure

    def call(
        self,
        function: Callable[..., T],
        *arguments: object,
        hear: Callable[[object], None] = lambda _: None,
    ) -> T:
        """Runs an importable function there. `hear` gets what it passes to `tell`."""
        try:
            self.channel.send((function, arguments))
        except OSError:
            raise self._failure("stopped") from None
        while True:
            match self.receive():
                case Returned(value):
                    return cast(T, value)
                case Raised() as raised:
                    raise raised.error()
                case news:
                    hear(news)

    def receive(self) -> object:
        try:
            return self.channel.recv()
        except (EOFError, OSError):
            raise self._failure("stopped") from None


def tell(news: object) -> None:
    """For a function that has been called: passes something on before it returns."""
    _serving[0].send(news)


def outcome(function: Callable[..., object], *arguments: object) -> Returned | Raised:
    try:
        return Returned(function(*arguments))
    except SpecError as error:
        return Raised(str(error), error.problems)
    except (HostError, OSError) as error:
        return Raised(str(error))
    except Exception:  # noqa: BLE001 (the caller raises it again)
        return Raised(traceback.format_exc(), ours=True)


def serve(channel: Connection) -> None:
    """Says "ready", and then carries out calls until the caller goes."""
    _serving.append(channel)
    tell("ready")
    while True:
        try:
            function, arguments = channel.recv()
        except EOFError:
            return
        tell(outcome(function, *arguments))
