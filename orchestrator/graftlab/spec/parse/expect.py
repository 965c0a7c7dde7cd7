"""The keys of `expect`, as shapes.py has those of the rest of a spec."""

import re
from typing import Annotated, Generic, TypeVar

from graftlab.spec.parse import fields
from graftlab.spec.parse.fields import IS_MAPPING
from graftlab.spec.parse.files.document import Text
from graftlab.spec.parse.section import Section, key
from graftlab.spec.problems import quote

T = TypeVar("T")


class BoundShape(Section, Generic[T]):
    """The lowest and the highest value that a result may have."""

    noun = "a bound"

    min: T | None = key("The least value that passes.")
    max: T | None = key("The greatest value that passes.")


class LossBound(BoundShape[fields.Loss]):
    """Bounds on a percentage."""


class TimeBound(BoundShape[fields.Time]):
    """Bounds on a time."""


class CountBound(BoundShape[fields.Count]):
    """Bounds on a number of packets or frames."""


class RateBound(BoundShape[fields.Rate]):
    """Bounds on a rate."""


def _decibels(text: Text) -> float:
    if not (match := re.fullmatch(r"([0-9]{1,3}(\.[0-9]+)?) ?(dB)?", text, re.IGNORECASE)):
        raise ValueError(f"{quote(text)} is not in decibels; write it like 30dB")
    return float(match[1])


_DECIBELS = {"type": ["string", "number"], "examples": ["30dB"]}


class DecibelBound(BoundShape[Annotated[float, fields.scalar(_decibels, _DECIBELS)]]):
    """Bounds on a ratio in decibels."""


class MetricBound(BoundShape[Annotated[float, fields.number(-1e100, 1e100)]]):
    """Bounds on a plain number."""


class ExpectShape(Section):
    """Bounds on the results. A run that misses one exits with status 1."""

    noun = "expect"

    loss: LossBound | None = key("The share of deliveries that never arrived.")
    delay_mean: TimeBound | None = key("The mean one-way delay.")
    delay_p50: TimeBound | None = key("The median one-way delay.")
    delay_p99: TimeBound | None = key("The 99th percentile of one-way delay.")
    jitter: TimeBound | None = key("The variation in delay.")
    outage: TimeBound | None = key("The longest time for which one receiver missed packets.")
    duplicates: CountBound | None = key("How many packets arrived more than once.")
    steady_loss: LossBound | None = key("Loss at the receivers that neither join nor leave.")
    join_latency: TimeBound | None = key("The longest wait from a join to its first packet.")
    leave_latency: TimeBound | None = key("The longest time from a leave to its last packet.")
    throughput: RateBound | None = key("The rate received.")
    frames: CountBound | None = key("With video: the frames that were due, over all receivers.")
    frames_damaged: LossBound | None = key("With video: the share of those that were damaged.")
    psnr: DecibelBound | None = key("With video: the PSNR. A perfect picture meets any min.")
    metrics: Annotated[dict[fields.NameKey, MetricBound], IS_MAPPING] | None = key(
        "Bounds on the numbers that your own programs print, by name."
    )
