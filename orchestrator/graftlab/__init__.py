"""graftlab: network experiments from YAML, measured on real packets.

docs/reference/python.md describes the names in `__all__`, and docs/compatibility.md lists all that
is public.
Every other module is internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from graftlab.errors import HostError, SpecError
from graftlab.version import __version__ as __version__

if TYPE_CHECKING:
    from graftlab.api import (
        Flow,
        Lab,
        Result,
        RouterClient,
        Spec,
        connect,
        load,
        open_lab,
        read_result,
        run,
    )

__all__ = [
    "Flow",
    "HostError",
    "Lab",
    "Result",
    "RouterClient",
    "Spec",
    "SpecError",
    "connect",
    "load",
    "open_lab",
    "read_result",
    "run",
]

if not TYPE_CHECKING:  # so that a type checker still knows a misspelt name

    def __getattr__(name: str) -> object:
        """Loads the API on first use: the router agent imports this package, with no libraries."""
        if name not in __all__:
            raise AttributeError(f"module 'graftlab' has no attribute {name!r}")
        return getattr(import_module("graftlab.api"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
