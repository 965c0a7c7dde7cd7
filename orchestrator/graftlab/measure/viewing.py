"""What receivers made of the real payloads that the probe brought them."""

from collections.abc import Mapping
from dataclasses import field

from graftlab.frozen import frozen
from graftlab.lab.tables import ResultTable


@frozen
class Viewing:
    """The video that one receiver saw."""

    frames: int
    damaged: int
    error: float  # the sum of the frames' mean squared errors, on a scale whose peak is 1


@frozen
class Still:
    """One frame as it was sent, and as one receiver saw it. The pictures are JPEG, in base 64."""

    flow: str
    sender: str
    receiver: str
    frame: int  # from 0
    sent: str
    seen: str | None  # None if it is the same picture


@frozen
class ContentReview:
    viewings: Mapping[tuple[int, str], Viewing] = field(default_factory=dict)  # as `arrivals`
    still: Still | None = None
    tables: tuple[ResultTable, ...] = ()
