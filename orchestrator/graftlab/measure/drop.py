"""A row of the drop ledger."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Drop:
    node: str
    reason: str
    packets: int
    deliveries: int
