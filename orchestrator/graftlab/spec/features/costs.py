"""The key that asks for a table of what each case costs the network."""

from dataclasses import dataclass

from graftlab.spec import fields
from graftlab.spec.feature import Feature, Level
from graftlab.spec.section import Section, key


@dataclass(frozen=True)
class Costs:
    """In a case's extras: it has a row in that table."""


class CostsKeys(Section):
    costs: fields.Switch | None = key("Prints link load, delay and state side by side.")


FEATURES = (
    Feature(
        Level.CASE,
        CostsKeys,
        Costs,
        lambda shape, _: Costs() if shape.costs else None,
        lambda _: {"costs": True},
    ),
)
