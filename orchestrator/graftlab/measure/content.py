"""What a feature puts in the probe's packets. It is made before the lab, and judged after it."""

from collections.abc import Mapping
from contextlib import ExitStack
from typing import Protocol, cast

from graftlab.measure.case import Observations
from graftlab.measure.payloads import Payloads
from graftlab.measure.viewing import ContentReview
from graftlab.plan.case import CasePlan
from graftlab.registry import features


class Content(Protocol):
    def check(self) -> None:
        """Raises HostError or SpecError if this machine cannot supply it."""

    def prepare(self, stack: ExitStack) -> Mapping[int, Payloads]:
        """Gives the payloads by stream. They last until the stack unwinds."""

    def review(self, observed: Observations) -> ContentReview: ...


def content_of(case: CasePlan) -> Content | None:
    for name, plan in case.features.items():
        if make := features()[name].content:
            return cast(Content, make(case, plan))
    return None
