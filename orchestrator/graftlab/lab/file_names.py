"""Turns a user's name for something into a name for its file."""

import hashlib

_LONGEST_NAME = 200  # bytes; file systems allow 255


def file_name(text: str) -> str:
    """Percent-encodes what cannot stand in a file's name, and shortens a name that is too long."""
    name = "".join(
        "".join(f"%{byte:02X}" for byte in character.encode())
        if character in '%/\\:*?"<>|' or not character.isprintable()
        else character
        for character in text
    )
    if name.startswith("."):
        name = "%2E" + name[1:]
    if len(name.encode()) <= _LONGEST_NAME:
        return name
    digest = hashlib.sha256(text.encode()).hexdigest()[:16]
    return name.encode()[: _LONGEST_NAME - 17].decode(errors="ignore") + "~" + digest
