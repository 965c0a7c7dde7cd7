"""Damages valid input, and feeds it to a target under a watchdog."""

import re
import signal
from collections.abc import Callable
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path

HANG_S = 20  # of processor time, so that a loaded machine is no hang
_BYTES = (0, 1, 2, 3, 4, 0x7F, 0x80, 0xFE, 0xFF)
_WORDS = (
    *("", "0", "-1", "1e99", "65536", "4294967296", "9" * 5000, "nan", "0.0001", "null", "no"),
    *("0.0.0.0", "255.255.255.255", "224.0.0.1", "0.0.0.0/0", "::", "::/0", "fe80::1%x", "lo"),
    *("٣", "²", "送", "\0", "\ud800", "[]", "{}", "&#x110000;", "a" * 300),
)
_TOKEN = re.compile(rb"([^\s\"=<>,\[\]{}]+)")


@dataclass
class Session:
    """`take` says whether the input was understood. Any exception from it is a fault."""

    seeds: list[bytes]
    take: Callable[[bytes], bool]


@dataclass(frozen=True)
class Target:
    open: Callable[[Path | None], AbstractContextManager[Session]]  # given the shared data, if any
    package: str  # the part of graftlab whose coverage guides the damage
    is_text: bool = False
    needs_root: bool = False

    def damaged(self, seeds, rng):
        data = rng.choice(seeds)
        for _ in range(rng.choice((0, 1, 1, 1, 2, 2, 3, 6))):
            change = _in_words if self.is_text and rng.random() < 0.85 else in_bytes
            data = change(data, rng.choice(seeds), rng)
        return data


def in_bytes(data, other, rng):
    at, size = rng.randrange(len(data) + 1), rng.choice((1, 1, 2, 4, 4, 8, 12, 32))
    start = rng.randrange(len(other) + 1)
    match rng.randrange(12):
        case 0:
            return data[:at]
        case 1:
            return data[:at] + data[at + size :]
        case 2:
            return data[:at] + other[start : start + size] + data[at:]
        case 3:
            return data[:at] + other[start:]
        case 4 | 5:
            patch = other[at : at + size]
        case 6 | 7:
            patch = bytes([rng.choice(_BYTES)]) * min(size, 4)
        case 8 | 9:
            patch = bytes(each ^ 1 << rng.randrange(8) for each in data[at : at + 1])
        case _:
            patch = rng.randbytes(min(size, 4))
    return data[:at] + patch + data[at + len(patch) :]


def _in_words(data, other, rng):
    if rng.random() < 0.3:
        lines, at = data.split(b"\n"), rng.randrange(data.count(b"\n") + 1)
        lines[at : at + rng.randrange(2)] = rng.choices(other.split(b"\n"), k=rng.randrange(2))
        return b"\n".join(lines)
    parts = _TOKEN.split(data)
    if parts[1:]:
        odd = rng.choice(_WORDS).encode(errors="surrogatepass")
        known = rng.choice(_TOKEN.findall(other) or [odd])
        parts[rng.randrange(1, len(parts), 2)] = rng.choice((odd, known))
    return b"".join(parts)


@contextmanager
def watched(data):
    """Turns a hang into an exception, and adds the input to any exception."""

    def give_up(*_):
        raise AssertionError(f"it has run for {HANG_S} s")

    before = signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, HANG_S)
    try:
        yield
    except Exception as error:
        error.add_note(f"the input was {data!r:.2000}")
        raise
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
