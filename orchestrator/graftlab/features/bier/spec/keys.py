"""BIER's keys: a router's BFR-id, and the length of a flow's bit string."""

from typing import Annotated

from graftlab.features.bier.spec.model import BFR_ID, BIT_STRING_LENGTH
from graftlab.spec.parse import fields
from graftlab.spec.parse.keys.groups import KeyGroup, Level
from graftlab.spec.parse.section import Section, key


def _parse_length(text: str) -> int:
    # Imported late, as every spec is read with this module, and most have no use for BIER.
    from graftlab.features.bier.protocol.header import parse_length

    return parse_length(text)


_Length = Annotated[int, fields.scalar(_parse_length, {"enum": [2**n for n in range(6, 13)]})]


class BfrIdKeys(Section):
    bfr_id: Annotated[int, fields.integer(1, 0xFFFF)] | None = key(
        "BIER: the router's number, which gives its set and its bit. Default: the lowest free one."
    )


class BitStringKeys(Section):
    bit_string_length: _Length | None = key(
        "BIER: the bits in each packet's header, and so the routers in a set. Default: 256."
    )


KEY_GROUPS = (
    KeyGroup(Level.NODE, BfrIdKeys, BFR_ID, lambda keys, _: keys.bfr_id, lambda n: {"bfr_id": n}),
    KeyGroup(
        Level.FLOW,
        BitStringKeys,
        BIT_STRING_LENGTH,
        lambda keys, _: keys.bit_string_length,
        lambda bits: {"bit_string_length": bits},
    ),
)
