"""The Python interface. Its names are public only as `graftlab.NAME`."""

from graftlab.api.labs import Flow, Lab, connect, open_lab
from graftlab.api.results import Result, read_result
from graftlab.api.runs import run
from graftlab.api.specs import Spec, load
from graftlab.router.agent.client import RouterClient

__all__ = [
    "Flow",
    "Lab",
    "Result",
    "RouterClient",
    "Spec",
    "connect",
    "load",
    "open_lab",
    "read_result",
    "run",
]
