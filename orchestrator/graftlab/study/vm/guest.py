"""The program that the VM runs: it carries out the host's calls, one after another."""

import copyreg
import os
import sys
import time
import traceback
from dataclasses import dataclass
from functools import cache
from multiprocessing.connection import Connection
from pathlib import Path
from types import MappingProxyType

from graftlab.errors import HostError, Problem, SpecError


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
            return RuntimeError(f"in the VM:\n{self.text}")
        return SpecError(self.problems) if self.problems else HostError(self.text)


def _read_only(mapping: dict[object, object]) -> MappingProxyType[object, object]:
    return MappingProxyType(mapping)


# Plans are full of these, and pickle does not know them.
copyreg.pickle(MappingProxyType, lambda proxy: (_read_only, (dict(proxy),)))


@cache
def _channel() -> Connection:
    while not (ports := list(Path("/dev").glob("vport*"))):  # the host times the boot
        time.sleep(0.01)
    return Connection(os.open(ports[0], os.O_RDWR))


def tell(news: object) -> None:
    """For a function that the host has called: passes something on before it returns."""
    _channel().send(news)


def serve() -> None:
    """Works in the folder that is its argument, so that relative paths mean the same here."""
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    os.chdir(sys.argv[1])
    tell("ready")
    while True:
        try:
            function, arguments = _channel().recv()
            tell(Returned(function(*arguments)))
        except SpecError as error:
            tell(Raised(str(error), error.problems))
        except (HostError, OSError) as error:
            tell(Raised(str(error)))
        except Exception:  # noqa: BLE001 (the host raises it again)
            tell(Raised(traceback.format_exc(), ours=True))
