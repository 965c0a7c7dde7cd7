"""The settings of one direction of a link."""

from array import array
from functools import cached_property
from itertools import pairwise
from typing import Any

from graftlab.frozen import frozen
from graftlab.spec.model.aqm import Aqm
from graftlab.spec.model.classes import Scheduler
from graftlab.spec.units import exact_decimal, exact_rate, exact_time

CHANCE_BYTES = 1500  # what each line of a trace lets through


def _percent(share: float) -> str:
    return exact_decimal(share, shift=2) + "%"


@frozen
class Bursts:
    """The Gilbert-Elliott model of loss. It is false where frames are lost independently."""

    p: float = 0.0  # the chance, after each frame, of going from the good state to the bad
    r: float = 1.0  # and of going back
    in_bad: float = 1.0  # the chance of loss in each state
    in_good: float = 0.0

    def __bool__(self) -> bool:
        return self.p > 0

    @property
    def mean(self) -> float:
        return (self.p * self.in_bad + self.r * self.in_good) / (self.p + self.r)


@frozen
class Reorder:
    """Holds some frames back, so that later ones overtake them. It is false if it holds none."""

    chance: float = 0.0
    delay_ns: int = 0

    def __bool__(self) -> bool:
        return self.chance > 0


@frozen
class Trace:
    """The times at which a link may send CHANCE_BYTES. It is false for a link without a trace."""

    packed_ms: bytes = b""  # 32 bits each, in this machine's byte order

    def __bool__(self) -> bool:
        return bool(self.packed_ms)

    @property
    def times_ms(self) -> "array[int]":
        return array("I", self.packed_ms)

    @cached_property
    def mean_bps(self) -> float:
        times = self.times_ms
        return 8e3 * CHANCE_BYTES * len(times) / times[-1]

    @cached_property
    def longest_gap_s(self) -> float:
        return max((b - a for a, b in pairwise([0, *self.times_ms])), default=0) / 1e3

    @cached_property
    def text(self) -> str:
        return " ".join(map(str, self.times_ms))


NO_BURSTS, NO_REORDER, NO_TRACE = Bursts(), Reorder(), Trace()


@frozen
class LinkSettings:
    """Some of a link's settings. None is one that is not given, and a rate of 0 is no limit.

    The rate and the trace are given together, as each replaces the other. So are loss and bursts.
    """

    rate_bps: int | None = None
    trace: Trace | None = None
    delay_ns: int | None = None
    jitter_ns: int | None = None
    loss: float | None = None  # the mean, if there are bursts
    bursts: Bursts | None = None
    duplicate: float | None = None
    reorder: Reorder | None = None
    queue: int | None = None
    aqm: Aqm | None = None
    ecn: bool | None = None
    metric: int | None = None
    scheduler: Scheduler | None = None

    @property
    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def write(self) -> dict[str, Any]:
        """Returns the given settings as the keys of a spec."""
        keys: dict[str, Any] = {}
        if self.trace:
            keys["trace"] = {"text": self.trace.text}
        elif self.rate_bps is not None:
            keys["rate"] = exact_rate(self.rate_bps)
        for name, time_ns in (("delay", self.delay_ns), ("jitter", self.jitter_ns)):
            if time_ns is not None:
                keys[name] = exact_time(time_ns)
        if self.bursts:
            keys["loss"] = {name: _percent(share) for name, share in vars(self.bursts).items()}
        elif self.loss is not None:
            keys["loss"] = _percent(self.loss)
        if self.duplicate is not None:
            keys["duplicate"] = _percent(self.duplicate)
        if (held := self.reorder) is not None:
            keys["reorder"] = {"chance": _percent(held.chance), "delay": exact_time(held.delay_ns)}
        for name, plain in (("queue", self.queue), ("ecn", self.ecn), ("metric", self.metric)):
            if plain is not None:
                keys[name] = plain
        for name, section in (("aqm", self.aqm), ("scheduler", self.scheduler)):
            if section is not None:
                keys[name] = section.write()
        return keys


NO_SETTINGS = LinkSettings()
