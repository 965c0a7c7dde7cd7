"""The values of BIER's keys in a valid node or flow."""

from graftlab.spec.model.options import Option

BFR_ID = Option[int]("bier", "bfr_id")
BIT_STRING_LENGTH = Option[int]("bier", "bit_string_length")
