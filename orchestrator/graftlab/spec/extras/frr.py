"""FRR configuration of the user's own."""

from dataclasses import dataclass
from typing import ClassVar

from graftlab.spec.model import ConfigFile


@dataclass(frozen=True)
class OwnFrr:
    uses_frr: ClassVar[bool] = True

    config: ConfigFile
