"""The key that says how many receivers each sender of `delivery: random` picks."""

from typing import Annotated

from graftlab.spec.parse import fields
from graftlab.spec.parse.keys.groups import KeyGroup, Level
from graftlab.spec.parse.section import Section, key


class PeersKeys(Section):
    peers: Annotated[int, fields.integer(1, 10_000)] | None = key(
        "With `delivery: random`, how many receivers each sender picks. Default: all."
    )


KEY_GROUPS = (
    KeyGroup(
        Level.FLOW, PeersKeys, "peers", lambda shape, _: shape.peers, lambda count: {"peers": count}
    ),
)
