"""The key that asks for a table of what each case costs the network."""

from graftlab.spec import fields
from graftlab.spec.extras.costs import Costs
from graftlab.spec.feature import Feature, Level
from graftlab.spec.section import Section, key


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
