"""Turns a file, however an editor saved it, into text."""

import codecs
import re
from pathlib import Path

from graftlab.errors import Location, SpecError
from graftlab.spec import limits

UNREADABLE = re.compile("[\ufffd\ud800-\udfff]")
NOT_UTF8 = (
    "this text is not UTF-8, and its encoding (Shift_JIS? Windows-1252?) cannot be told from its "
    "bytes; save the file as UTF-8"
)

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    where = Location(str(path))
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES.most + 1)
    except OSError as error:
        raise SpecError.at(where, f"cannot be read: {error.strerror}") from None
    if len(data) > limits.FILE_BYTES.most:
        raise SpecError.at(where, limits.FILE_BYTES.refusal)
    text = decode(data)
    if "\0" in text:
        raise SpecError.at(where, "this is a binary file, not text; check the path")
    return text


def decode(data: bytes) -> str:
    """Decodes to text with Unix line ends, no byte-order mark and no non-breaking spaces.

    A legacy code page is never guessed. Each non-ASCII character of such a file becomes UNREADABLE,
    which readers ignore in comments and refuse elsewhere.
    """
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError:
        text = data.removeprefix(codecs.BOM_UTF8).decode("ascii", "replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").replace("\xa0", " ")


def encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, the zero byte of a first ASCII character gives UTF-16 away (YAML 1.2 §5.2).
    if data[:1] == b"\0":
        return "utf-16-be"
    return "utf-16-le" if data[1:2] == b"\0" else "utf-8"
