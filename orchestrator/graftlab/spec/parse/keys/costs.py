"""The key that asks for a table of what each case costs the network."""

from graftlab.spec.parse import fields
from graftlab.spec.parse.keys.groups import KeyGroup, Level
from graftlab.spec.parse.section import Section, key


class CostsKeys(Section):
    costs: fields.Switch | None = key("true tabulates each case's link load, delay and state.")


KEY_GROUPS = (
    KeyGroup(
        Level.CASE, CostsKeys, "costs", lambda shape, _: shape.costs, lambda _: {"costs": True}
    ),
)
