"""The keys that shape one direction of a link. A link, its `reverse` and `set_link` share them."""

from dataclasses import replace
from fractions import Fraction
from typing import Annotated

from graftlab.errors import SpecError
from graftlab.spec import limits
from graftlab.spec.model.link_settings import (
    NO_BURSTS,
    NO_TRACE,
    Bursts,
    LinkSettings,
    Reorder,
    Trace,
)
from graftlab.spec.parse import fields
from graftlab.spec.parse.aqm import AqmShape, read_aqm
from graftlab.spec.parse.section import Section, key
from graftlab.spec.parse.traces import TraceShape, read_trace
from graftlab.spec.problems import ProblemLog

_IN_FULL = ("p", "r", "in_bad", "in_good")


class LossShape(Section):
    """A link's loss: a percentage, or a mapping for loss in bursts."""

    noun = "loss"
    short_form = "mean", fields.PERCENTAGE
    called = (("mean", "loss"),)

    mean: fields.Loss | None = key("The share of frames that are lost.")
    burst: Annotated[float, fields.number(1, 1e6)] | None = key(
        "How many frames are lost in a row, on average."
    )
    p: fields.Loss | None = key("In place of mean: the chance of going to the bad state.")
    r: fields.Loss | None = key("The chance of going back to the good state.")
    in_bad: fields.Loss | None = key("The loss in the bad state. Default: 100%.")
    in_good: fields.Loss | None = key("The loss in the good state. Default: 0%.")


class ReorderShape(Section):
    """Holds some frames back, so that later ones overtake them."""

    noun = "reorder"
    required = ("chance", "delay")

    chance: fields.Loss | None = key("The chance that a frame is held back.")
    delay: fields.LinkDelay | None = key("How much later it arrives.")


class SettingsShape(Section):
    """Settings for the way from the second of the event's ends to the first."""

    noun = "set_link's reverse"

    rate: fields.LinkRate | None = key("The line rate, or none. A link's default is none.")
    trace: TraceShape | None = key("In place of rate: when the first end may send to the second.")
    delay: fields.LinkDelay | None = key("The one-way propagation delay. A link's default is 0.")
    jitter: fields.LinkDelay | None = key("Varies the delay evenly by ± this much.")
    loss: LossShape | None = key("The chance that a frame is lost.")
    duplicate: fields.Loss | None = key("The chance that a frame arrives twice.")
    reorder: ReorderShape | None = key("Holds some frames back.")
    queue: fields.QueueLength | None = key("How many packets may wait. A link's default is 100.")
    aqm: AqmShape | None = key("Active queue management. A link's default is none.")
    ecn: fields.Switch | None = key("true lets aqm mark packets in place of dropping them.")


def read_settings(shape: SettingsShape, problems: ProblemLog, copies: int = 1) -> LinkSettings:
    """`copies` is the number of links that get them."""
    trace = _trace(shape, problems, copies) if shape.trace else None
    loss, bursts = _loss(shape.loss, problems) if shape.loss else (None, None)
    held = shape.reorder
    return LinkSettings(
        rate_bps=fields.NO_RATE if trace else shape.rate,
        trace=trace if shape.rate is None else NO_TRACE,
        delay_ns=shape.delay,
        jitter_ns=shape.jitter,
        loss=loss,
        bursts=bursts,
        duplicate=None if shape.duplicate is None else float(shape.duplicate),
        reorder=Reorder(float(held.chance or 0), held.delay or 0) if held else None,
        queue=shape.queue,
        aqm=read_aqm(shape.aqm, problems) if shape.aqm else None,
        ecn=shape.ecn,
    )


def with_way_back(there: LinkSettings, back: LinkSettings) -> LinkSettings:
    """Completes the settings for the way back. A trace is for one way, so that way is unlimited."""
    if there.trace and back.trace is None:
        return replace(back, rate_bps=fields.NO_RATE, trace=NO_TRACE)
    return back


def _trace(shape: SettingsShape, problems: ProblemLog, copies: int) -> Trace | None:
    assert shape.trace
    if shape.has("rate"):
        problems.error(shape.lines["trace"], "trace takes the place of rate; keep one of the two")
    try:
        trace = read_trace(shape.trace)
    except SpecError as error:
        problems.include(error)
        return None
    if trace:
        problems.spend(limits.TRACES, copies * len(trace.packed_ms) // 4, shape.lines["trace"])
    return trace


def _loss(shape: LossShape, problems: ProblemLog) -> tuple[float, Bursts]:
    in_full = any(map(shape.has, _IN_FULL))
    if not shape.lines:
        problems.error(shape.where, "loss is missing a value; write one, or remove it")
    elif in_full and (shape.has("mean") or shape.has("burst")):
        problems.error(shape.where, "loss has two forms mixed; give mean and burst, or p and r")
    elif missing := [
        name for name in (("p", "r") if in_full else ("mean",)) if not shape.has(name)
    ]:
        problems.error(shape.where, f'loss needs the key "{missing[0]}"; add it')
    elif in_full:
        in_bad = Fraction(1) if shape.in_bad is None else shape.in_bad
        if shape.r == 0:
            problems.error(shape.lines["r"], "with r: 0% a burst would never end; raise it")
        given = shape.p or 0, shape.r or 1, in_bad, shape.in_good or 0
        bursts = Bursts(*map(float, given))
        return bursts.mean, bursts or NO_BURSTS
    elif shape.burst and shape.mean and shape.mean < 1:
        # The bad state loses every frame, and lasts for `burst` frames on average.
        least = float(shape.mean / (1 - shape.mean))
        if shape.burst >= least:
            bursts = Bursts(p=least / shape.burst, r=1 / shape.burst)
            return bursts.mean, bursts
        problems.error(
            shape.lines["burst"],
            f"so much loss cannot come in bursts that short; make burst {least:.4g} or more",
        )
    return float(shape.mean or 0), NO_BURSTS
