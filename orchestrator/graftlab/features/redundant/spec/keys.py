"""Reads and writes the flow key `redundant`."""

from graftlab.spec.model.options import Option
from graftlab.spec.parse import fields
from graftlab.spec.parse.keys.groups import KeyGroup, Level
from graftlab.spec.parse.section import Section, key

REDUNDANT: Option[bool] = Option("redundant", "redundant")  # a flow has it only if it is true


class RedundancyKeys(Section):
    redundant: fields.Switch | None = key(
        "true sends each packet on two paths that share as little as they can. Default: false."
    )


KEY_GROUPS = (
    KeyGroup(
        Level.FLOW,
        RedundancyKeys,
        REDUNDANT,
        lambda keys, _: keys.redundant or None,
        lambda _: {"redundant": True},
    ),
)
