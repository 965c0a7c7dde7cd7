"""The settings that the paper leaves to each IS."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DfpOptions:
    caching: bool = True
    interception: bool = True
    retransmit_s: float = 0.25
    retries: int = 3
    cache_size: int | None = None

    @property
    def holding_s(self) -> float:
        """The longest time that a notification and all its retransmissions may take."""
        return self.retransmit_s * (self.retries + 1)
