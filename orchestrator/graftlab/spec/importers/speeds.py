"""Reads an edge's rate as carriers' maps give it: in the Topology Zoo's keys, or in a label."""

import re
from contextlib import suppress
from fractions import Fraction

from graftlab.spec.importers.elements import GraphAttributes
from graftlab.spec.units import MAX_RATE_BPS, SI_PREFIXES, parse_rate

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


def zoo_rate(attributes: GraphAttributes) -> int | None:
    """Returns the bits per second that an edge of the Topology Zoo gives as numbers."""
    texts = [f"{attributes['linkspeedraw']}bit/s"] if "linkspeedraw" in attributes else []
    if "linkspeed" in attributes and "linkspeedunits" in attributes:
        texts.append(f"{attributes['linkspeed']}{attributes['linkspeedunits'][0]}bit/s")
    for text in texts:
        with suppress(ValueError):
            rate = parse_rate(text)
            attributes.use("linkspeedraw", "linkspeed", "linkspeedunits")
            return rate
    return None


def labelled_rate(attributes: GraphAttributes) -> int | None:
    """Returns bits per second, or None unless the edge's label gives one definite rate."""
    if "linklabel" in attributes:
        return label_rate(attributes["linklabel"])
    # Any edge may have a label, where "e1" is just a name and "100 m" a length.
    label = attributes.get("label", "")
    return label_rate(label) if _SURELY_A_RATE.search(label) else None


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
