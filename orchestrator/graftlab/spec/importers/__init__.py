"""Imports other tools' topology files. Nothing in them is run or fetched."""

from graftlab.spec.importers.formats import import_topology

__all__ = ["import_topology"]
