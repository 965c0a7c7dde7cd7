"""The Internet checksum (RFC 1071), over an even number of bytes that are not all zero."""


def checksum(data: bytes) -> int:
    """Returns the checksum, never zero, of data whose checksum field is zero."""
    # 2**16 is 1 modulo 0xFFFF, so the remainder is the one's complement sum of the 16-bit words.
    return 0xFFFF - int.from_bytes(data) % 0xFFFF


def summed(data: bytes, at: int) -> bytes:
    """Returns the data with the checksum field at this offset filled in."""
    before, after = data[:at], data[at + 2 :]
    return before + checksum(before + after).to_bytes(2) + after


def verifies(data: bytes) -> bool:
    return int.from_bytes(data) % 0xFFFF == 0
