"""States Python's layout of a structure as claims that the C compiler can check."""

import re
import struct


def layout_claims(structures):
    """Yields C expressions with their values. Each structure has its Struct and its fields."""
    for name, (layout, fields) in structures.items():
        yield f"sizeof(struct {name})", layout.size
        codes = re.findall(r"\d*[a-zA-Z]", layout.format)
        assert len(codes) == len(fields.split()), name
        for at, field in enumerate(fields.split()):
            yield f"offsetof(struct {name}, {field})", struct.calcsize("=" + "".join(codes[:at]))
