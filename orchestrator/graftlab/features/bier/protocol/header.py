"""BIER's header in an MPLS network (RFC 8296 §2). Its first word is the bottom label."""

from struct import Struct

LENGTHS = (64, 128, 256, 512, 1024, 2048, 4096)  # of a bit string, in bits
DEFAULT_LENGTH = 256
BFR_IDS = range(1, 1 << 16)
SUB_DOMAINS = range(256)
MOST_SETS = 256

_FIXED = Struct("!BBHHH")  # nibble and version, length, entropy, OAM to next protocol, BFIR-id
_NIBBLE = 0b0101
_NEXT_PROTOCOLS = {4: 4, 6: 6}  # by IP version (RFC 8296 §4)


def parse_length(text: str) -> int:
    if text not in map(str, LENGTHS):
        fix = f"use {', '.join(map(str, LENGTHS[:-1]))} or {LENGTHS[-1]}"
        raise ValueError(f'"{text}" is not a length that a bit string can have; {fix}')
    return int(text)


def size_after_label(length: int) -> int:
    """Gives the bytes between the bottom label and the payload."""
    return _FIXED.size + length // 8


def after_label(length: int, bits: int, bfir_id: int, ip_version: int) -> bytes:
    """Encodes those bytes. The version, the entropy, and the OAM and DSCP bits are all 0."""
    code = LENGTHS.index(length) + 1
    fixed = _FIXED.pack(_NIBBLE << 4, code << 4, 0, _NEXT_PROTOCOLS[ip_version], bfir_id)
    return fixed + bit_string(length, bits)


def bit_string(length: int, bits: int) -> bytes:
    """Bit 1 is the least significant, and comes last on the wire."""
    return bits.to_bytes(length // 8)
