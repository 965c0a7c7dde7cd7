"""Reads an edge's rate from any of the forms in which network maps give it."""

import re
from contextlib import suppress
from fractions import Fraction

from graftlab.spec.importers.elements import GraphAttributes
from graftlab.spec.parse.files.document import Text
from graftlab.spec.units import MAX_RATE_BPS, SI_PREFIXES, parse_rate

RATE_KEYS = ("rate", "bandwidth", "capacity", "speed", "bw")
LABEL_KEYS = ("linklabel", "label")
SPEED_KEYS = ("linkspeedraw", "linkspeed", "linkspeedunits", *RATE_KEYS, *LABEL_KEYS)

_SYNCHRONOUS = {"oc": 51_840_000, "stm": 155_520_000}  # times the number after the name
_CARRIERS = {
    **dict.fromkeys(("t1", "ds1"), 1_544_000),
    **dict.fromkeys(("t3", "ds3"), 44_736_000),
    "e1": 2_048_000,
    "e3": 34_368_000,
    **dict.fromkeys(("ge", "gbe"), 10**9),
}
_RATE = re.compile(
    r"""(?<![\w.]) (?:(?P<before>\d+)\s?[x*×]\s?)?
    (?: (?P<number>\d+(?:\.\d+)?)\s?(?P<prefix>[kmgt]|(?=b(?:ps|it)))
            (?:bits?(?:/s)?|b/s|bps|bs|be|b|e)?
      | (?P<hierarchy>oc|stm)[- ]?(?P<level>\d+)c?
      | (?P<carrier>[te][13]|ds-?[13]|gb?e) )
    (?:\s?[x*×]\s?(?P<after>\d+))? (?!\w)""",
    re.VERBOSE,
)
# What is left of a label beside its rate must hold no other number, and no word of a bound.
_VAGUE = re.compile(r"[<>≤≥*]|(?<![a-z])\d|\b(?:below|above|less|more|under|over|up to|n ?x)\b")
_SURELY_A_RATE = re.compile(r"bps|bit|b/s|\d\s?gb?e|(?:oc|stm)[- ]?\d", re.IGNORECASE)
_LONGEST_LABEL = 200


def rate_of(attributes: GraphAttributes) -> int | None:
    """Returns bits per second, or None unless the edge gives one definite rate."""
    texts: list[str] = [attributes[key] for key in RATE_KEYS if key in attributes]
    if "linkspeed" in attributes and "linkspeedunits" in attributes:
        texts.insert(0, f"{attributes['linkspeed']}{attributes['linkspeedunits'][0]}bit/s")
    if "linkspeedraw" in attributes:
        texts.insert(0, f"{attributes['linkspeedraw']}bit/s")
    for text in texts:
        with suppress(ValueError):
            return parse_rate(text)
    if "linklabel" in attributes:
        return label_rate(attributes["linklabel"])
    # Any edge may have a label, where "e1" is just a name and "100 m" a length.
    label = attributes.get("label", "")
    return label_rate(label) if _SURELY_A_RATE.search(label) else None


def speed_text(attributes: GraphAttributes) -> Text | None:
    """Returns what the edge says of its speed, even if that is not a rate."""
    return attributes.first(*RATE_KEYS, *LABEL_KEYS, "linkspeedraw", "linkspeed")


def label_rate(label: str) -> int | None:
    """Reads "OC-192c", "4x155Mbps" or "45 Mbps DS-3", but no range, bound or mixture."""
    text = label.lower()
    if len(text) > _LONGEST_LABEL or _VAGUE.search(_RATE.sub(" ", text)):
        return None
    rates = list(map(_value, _RATE.finditer(text)))
    # Two names for one rate differ by rounding.
    if not rates or "+" in text or max(rates) > min(rates) * Fraction(105, 100):
        return None
    return int(rates[0]) if 1 <= rates[0] <= MAX_RATE_BPS else None


def _value(match: re.Match[str]) -> Fraction:
    times = Fraction(int(match["before"] or 1) * int(match["after"] or 1))
    if match["number"]:
        return times * Fraction(match["number"]) * SI_PREFIXES[match["prefix"]]
    if match["hierarchy"]:
        return times * int(match["level"]) * _SYNCHRONOUS[match["hierarchy"]]
    return times * _CARRIERS[match["carrier"].replace("-", "")]
