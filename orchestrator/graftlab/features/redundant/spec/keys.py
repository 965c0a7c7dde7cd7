"""Reads and writes the flow key `redundant`."""

from graftlab.features.redundant.spec.model import REDUNDANT
from graftlab.spec.parse import fields
from graftlab.spec.parse.keys.groups import KeyGroup, Level
from graftlab.spec.parse.section import Section, key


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
