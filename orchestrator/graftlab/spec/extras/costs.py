"""A case's wish for a table of what it costs the network."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Costs:
    """In a case's extras: it has a row in that table."""
