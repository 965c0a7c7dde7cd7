"""A case's settings for the NIMS and RSVP's Hello, and the events that stop and start the NIMS."""

from dataclasses import dataclass
from typing import Any, ClassVar


@dataclass(frozen=True)
class NimsSettings:
    nims: bool = True
    hello_ns: int | None = None  # 0 turns Hellos off; None turns them on if events need them


@dataclass(frozen=True)
class OnNims:
    verb: ClassVar[str]

    @property
    def target(self) -> str:
        return "NIMS"

    def write(self) -> dict[str, Any]:
        return {self.verb: True}


class NimsDown(OnNims):
    verb = "nims_down"


class NimsUp(OnNims):
    verb = "nims_up"
