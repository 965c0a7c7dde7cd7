"""Divides a recorded route among the routers that wrote it (RFC 3209 §4.4, RFC 4561 §3).

A router records its node ID (N), its interface's address (I) or both, and perhaps a label (L).
Nothing marks where its part ends, and the order differs between vendors. So of all the ways to
divide a route into known shapes, we take the most usual.
"""

from collections.abc import Sequence
from functools import lru_cache
from ipaddress import IPv4Address

from graftlab.frozen import frozen
from graftlab.router.protocols.rsvp.objects import RecordRoute
from graftlab.router.protocols.rsvp.subobjects import (
    GLOBAL_LABEL,
    Recorded,
    RecordedAddress,
    RecordedLabel,
)

# Each shape, with how unusual it is. An "l" is a label that is the same as the one before.
_SHAPES = {
    **dict.fromkeys(("IL", "ILN", "NL", "NLI"), 2),  # RFC 4561's
    "NLIl": 2,  # our own
    **dict.fromkeys(("NIL", "INL", "ILNl"), 5),
    **dict.fromkeys(("I", "N", "NI"), 20),
    "IN": 21,
    "L": 40,  # a stray label, which belongs to no router
}
_OTHER_INTERFACES = (2, 4)  # the types of subobject for an IPv6 or an unnumbered interface


@frozen
class RecordedRouter:
    addresses: tuple[IPv4Address, ...] = ()  # the last is its address on the link, if it gave that
    label: int | None = None  # only one that is valid on all of its interfaces


def recorded_routers(route: RecordRoute | None) -> list[RecordedRouter]:
    steps = [each for each in (route.subobjects if route else ()) if _letter(each)]
    letters, last_label = "", None
    for each in steps:
        if isinstance(each, RecordedLabel):
            letters += "l" if each.label == last_label else "L"
            last_label = each.label
        else:
            letters += _letter(each)
    routers, at = [], 0
    for shape in _divide(letters):
        if shape != "L":
            routers.append(_router(steps[at : at + len(shape)]))
        at += len(shape)
    return routers


def recorded_hops(route: RecordRoute | None) -> tuple[IPv4Address, ...]:
    """Returns one address for each router that gave any: that on the link, or else its node ID."""
    return tuple(each.addresses[-1] for each in recorded_routers(route) if each.addresses)


def _letter(step: Recorded) -> str:
    if isinstance(step, RecordedLabel):
        return "L"
    if isinstance(step, RecordedAddress):
        return "N" if step.flags & RecordedAddress.NODE_ID else "I"
    return "I" if step.type in _OTHER_INTERFACES else ""


@lru_cache(256)
def _divide(letters: str) -> tuple[str, ...]:
    """Returns the shapes that spell `letters` and are, in sum, the least unusual."""
    any_label = letters.replace("l", "L")
    best = {len(letters): (0, "")}  # for each place: the sum from there on, and the first shape
    for at in reversed(range(len(letters))):
        best[at] = min(
            (unusual + best[at + len(shape)][0], shape)
            for shape, unusual in _SHAPES.items()
            if any_label.startswith(shape.upper(), at)
            and (shape[-1] != "l" or letters[at + len(shape) - 1] == "l")
        )
    shapes, at = [], 0
    while shape := best[at][1]:
        shapes.append(shape)
        at += len(shape)
    return tuple(shapes)


def _router(steps: Sequence[Recorded]) -> RecordedRouter:
    named = [each for each in steps if isinstance(each, RecordedAddress)]
    named.sort(key=lambda each: not each.flags & RecordedAddress.NODE_ID)
    labels = (e.label for e in steps if isinstance(e, RecordedLabel) and e.flags & GLOBAL_LABEL)
    return RecordedRouter(tuple(each.address for each in named), next(labels, None))
