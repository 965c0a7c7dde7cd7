"""The Python interface. Its names are public as `graftlab.NAME`, and only so."""

from graftlab.api.labs import Flow, Lab, open_lab
from graftlab.api.results import Result, read_result
from graftlab.api.runs import run
from graftlab.api.specs import Spec, load

__all__ = ["Flow", "Lab", "Result", "Spec", "load", "open_lab", "read_result", "run"]
