"""Other tools' topology files in, the sketch of a testbed out. Nothing is run or fetched."""

from graftlab.spec.importers.formats import import_topology

__all__ = ["import_topology"]
