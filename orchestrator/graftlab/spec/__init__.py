"""YAML files in, a valid experiment or testbed out."""

from graftlab.spec.loader import load
from graftlab.spec.model import Experiment, Testbed
from graftlab.spec.resolve import resolved

__all__ = ["Experiment", "Testbed", "load", "resolved"]
