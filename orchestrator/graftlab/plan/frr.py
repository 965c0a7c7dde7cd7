"""What a case asks of FRR beyond routing."""

from dataclasses import dataclass

from graftlab.plan.model import CasePlan
from graftlab.spec.model import ConfigFile

LABELS = range(0xC000, 0x10000)  # FRR's, on a router where it hands out any


@dataclass(frozen=True)
class FrrRouter:
    """In a plan's extras: a router on which FRR may hand out labels."""

    name: str
    ldpd: tuple[str, ...]  # the configuration of an ldpd whose bindings our engine forwards by
    own: ConfigFile | None  # the user's


def frr_router(case: CasePlan, node: str) -> FrrRouter | None:
    return next((each for each in case.extras.all(FrrRouter) if each.name == node), None)
