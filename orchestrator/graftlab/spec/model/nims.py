"""A case's settings for the NIMS and RSVP's Hello, and the events that stop and start the NIMS."""

from typing import Any, ClassVar

from graftlab.frozen import frozen


@frozen
class NimsSettings:
    nims: bool = True
    hello_ns: int | None = None  # 0 turns Hellos off; None turns them on if events need them


@frozen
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
