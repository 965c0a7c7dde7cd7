"""The types of the values in a spec file: how each is read, and how JSON Schema describes it."""

import re
from collections.abc import Callable, Mapping
from enum import StrEnum
from fractions import Fraction
from functools import partial
from ipaddress import IPv4Address, IPv4Interface, IPv4Network, IPv6Interface, ip_interface
from typing import Annotated, Any, TypeVar

from graftlab.spec import units
from graftlab.spec.model import Family, Pattern, Role, Tool, TransportProtocol
from graftlab.spec.parse.files.document import Text, keyword
from graftlab.spec.parse.value_types import Container, Json, Scalar
from graftlab.spec.problems import hint, quote

T = TypeVar("T")

# An editor's YAML parser retypes names such as 010, no and null before it applies the schema.
ANY_SCALAR: Json = {"type": ["string", "number", "boolean", "null"]}
NO_RATE = 0
PROFILES = {"dvts": {"rate": 30_000_000, "size": 1492}}

_NUMBER = r"^\s*\+?[0-9.]+([eE][+-]?[0-9]+)?\s*"
_CONTROL = re.compile("[\0-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_MAX_LINK_DELAY_NS = 60 * 10**9


def custom(read: Callable[[Any], object], schema: Json) -> Scalar:
    """Makes a type that `read` alone validates, whether the value is text, a list or a mapping."""
    return Scalar(read, schema)


def scalar(read: Callable[[Text], object], schema: Json) -> Scalar:
    return custom(lambda value: read(_filled(value)), schema)


def _text(value: object) -> Text:
    if not isinstance(value, Text):
        found = "list" if isinstance(value, list) else "mapping"
        raise ValueError(f"must be a single value, not a {found}; quote it if it is text")
    return value


def _filled(value: object) -> Text:
    if text := _text(value).tidy():
        return text
    raise ValueError("is missing a value; write one, or remove it")


def _name(text: Text) -> Text:
    if _CONTROL.search(text):
        raise ValueError(f"{quote(text)} holds a line break or control character; remove it")
    return text


def _spec_name(text: Text) -> str:
    if "/" in _name(text) or text in (".", ".."):
        raise ValueError(f"{quote(text)} cannot name a result folder; leave out slashes and dots")
    return str(text)


def _names(value: object) -> list[Text]:
    return [_name(_filled(item)) for item in (value if isinstance(value, list) else [value])]


def _commands(value: object) -> list[Text]:
    commands = [_text(item) for item in (value if isinstance(value, list) else [value])]
    if any("\0" in command or not command.strip() for command in commands):
        raise ValueError("has a command that is empty or holds a NUL; remove it")
    return commands


def _ends(value: object) -> list[Text]:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError("must be two nodes or ranges; write [a, b], and a link for each pair")
    return _names(value)


def _mapping(value: object) -> object:
    if value != "" and not isinstance(value, dict):
        raise ValueError(f"must be {IS_MAPPING.form}")
    return value or {}


def choice(plural: str, choices: Mapping[str, T]) -> Any:
    """Makes a type that accepts one of the `choices`, in any letter case."""
    by_letters = {re.sub("[-_]", "", word): value for word, value in choices.items()}

    def read(text: Text) -> T:
        word = re.sub("[_/]", "", keyword(text))
        if word not in by_letters:
            raise ValueError(f"{quote(text)} is unknown; {hint(word, choices, plural)}")
        return by_letters[word]

    return scalar(read, {"enum": list(choices)})


def enum(plural: str, kind: type[StrEnum]) -> Any:
    return choice(plural, {each.value: each for each in kind})


def words(plural: str, *choices: str) -> Any:
    return choice(plural, {word: word for word in choices})


def integer(least: int, most: int) -> Any:
    schema = {"type": "integer", "minimum": least, "maximum": most}
    return scalar(partial(units.parse_integer, least=least, most=most), schema)


def number(least: float, most: float) -> Any:
    def read(text: Text) -> float:
        if not re.fullmatch(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?", text):
            raise ValueError(f"{quote(text)} is not a number; write it like -35.7")
        if not least <= float(text) <= most:
            raise ValueError(f"{quote(text)} is out of range; use {least:g} to {most:g}")
        return float(text)

    return scalar(read, {"type": "number", "minimum": least, "maximum": most})


def _quantity(unit: str, *examples: str, bare: object = None) -> Json:
    schema: Json = {"type": "string", "pattern": f"{_NUMBER}{unit}", "examples": list(examples)}
    return schema if bare is None else {"anyOf": [schema, {"const": bare}]}


def _link_rate(text: Text) -> int:
    if keyword(text) == "none":
        return NO_RATE
    if keyword(text) in ("0", "null", "~", "unlimited", "inf"):
        raise ValueError(f"{quote(text)} is not a rate; write none for a link without a limit")
    return units.parse_rate(text)


def _flow_rate(text: Text) -> int:
    return NO_RATE if keyword(text) == "none" else units.parse_rate(text)


def _link_delay(text: Text) -> int:
    if (time := units.parse_time(text)) > _MAX_LINK_DELAY_NS:
        raise ValueError(f"{quote(text)} is out of range; use 0s to 60s")
    return time


def _span(text: Text) -> int:
    if time := units.parse_time(text):
        return time
    raise ValueError(f"{quote(text)} is no time at all; use more than 0s")


def _moment(text: Text) -> int | Fraction:
    return units.parse_loss(text) if text.endswith("%") else units.parse_time(text)


def _switch(text: Text) -> bool:
    if keyword(text) not in ("true", "false"):
        raise ValueError(f"{quote(text)} is unknown; use true or false")
    return keyword(text) == "true"


def _usable(address: IPv4Address) -> bool:
    return not (address.packed[0] == 0 or address.is_loopback or address.is_reserved)


def _address(text: Text) -> IPv4Address:
    try:
        address = IPv4Address(text.removesuffix("/32"))
    except ValueError:
        raise ValueError(
            f"{quote(text)} is not an IPv4 address; write it like 10.0.0.2, with no leading zeros"
        ) from None
    if not _usable(address):
        raise ValueError(f"{quote(text)} cannot be routed; avoid 0/8, 127/8 and 240/4")
    return address


def _unicast(text: Text) -> IPv4Address:
    if (address := _address(text)).is_multicast:
        raise ValueError(f"{quote(text)} is a multicast group; use an address like 10.0.0.2")
    return address


def _subnet(text: Text) -> IPv4Network:
    try:
        subnet = IPv4Network(str(text), strict=False)
    except ValueError:
        message = f"{quote(text)} is not an IPv4 subnet; write it like 10.1.2.0/24"
        raise ValueError(message) from None
    if subnet.prefixlen == 32:
        raise ValueError(f"{quote(text)} has no room for two ends; give a prefix, such as /24")
    if str(subnet.network_address) != text.partition("/")[0]:
        raise ValueError(f"{quote(text)} has host bits set; did you mean {subnet}?")
    if not _usable(subnet.network_address) or subnet.network_address.is_multicast:
        raise ValueError(f"{quote(text)} cannot be routed; avoid 0/8, 127/8 and 224/3")
    return subnet


def _end_addresses(value: object) -> list[list[IPv4Interface | IPv6Interface]]:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError("must have an entry for each end; write [10.1.2.1/24, 10.1.2.7/24]")
    ends = ([*map(_filled, end if isinstance(end, list) else [end])] for end in value)
    return [[_on_link(text) for text in end if keyword(text) != "none"] for end in ends]


def _on_link(text: Text) -> IPv4Interface | IPv6Interface:
    try:
        found = ip_interface(str(text))
    except ValueError:
        message = f"{quote(text)} is not an address; write it like 10.1.2.1/24 or 2001:db8::1/64"
        raise ValueError(message) from None
    subnet, address = found.network, found.ip
    if subnet.num_addresses == 1:
        example = "/24" if found.version == 4 else "/64"
        raise ValueError(
            f"{quote(text)} has no room for two ends; give a prefix, such as {example}"
        )
    if isinstance(found, IPv4Interface):
        if not _usable(found.network.network_address) or address.is_multicast:
            raise ValueError(f"{quote(text)} cannot be routed; avoid 0/8, 127/8 and 224/3")
        if subnet.prefixlen < 31 and address in (subnet.network_address, subnet.broadcast_address):
            raise ValueError(f"{quote(text)} is its subnet's first or last address; take another")
    elif address.is_reserved or address.is_multicast or address.is_link_local or "%" in text:
        raise ValueError(f"{quote(text)} cannot be routed; take one from 2000::/3 or fc00::/7")
    return found


def _paragraph(value: object) -> str:
    text = _text(value).tidy()
    if text in ("null", "~") and not text.style:
        return ""
    if _CONTROL.search(" ".join(text.split())):
        raise ValueError("holds a control character; remove it")
    return str(text)


_RATE = _quantity("[kKmMgGtT]?[bB]", "100Mbit/s", "1.5Gbit/s")
_TIME = _quantity(r"[^0-9.\s]", "10s", "5ms", "250us", bare=0)
PERCENTAGE = _quantity("%", "0.5%", bare=0)
_NAMES: Json = {"anyOf": [ANY_SCALAR, {"type": "array", "items": ANY_SCALAR}]}
_ADDRESS: Json = {"type": "string", "examples": ["10.0.0.2"]}
ENDS: Json = {"type": "array", "items": ANY_SCALAR, "minItems": 2, "maxItems": 2}
SCHEMES: Json = {"type": "string", "examples": ["ip", "unicast", "p2mp", "manual"]}

IS_LIST = Container(list, "a list; start each item with '- ', or put them in [ ]")
ONE_OR_MORE = Container(list, "one item or a list", or_one_item=True)
IS_MAPPING = Container(dict, "a mapping; write 'name: value' for each entry, without '- '")

Name = Annotated[Text, scalar(_name, ANY_SCALAR)]
NameKey = Annotated[Text, scalar(_name, {"type": "string"})]
SpecName = Annotated[str, scalar(_spec_name, ANY_SCALAR)]
Names = Annotated[list[Text], custom(_names, _NAMES)]
Commands = Annotated[list[Text], custom(_commands, _NAMES)]
Ends = Annotated[list[Text], custom(_ends, ENDS)]
Paragraph = Annotated[str, custom(_paragraph, ANY_SCALAR)]
Verbatim = Annotated[Text, custom(_text, {"type": "string"})]
Value = Annotated[Text, custom(_text, ANY_SCALAR)]
Scheme = Annotated[str, scalar(lambda text: _name(text).lower(), SCHEMES)]
RoleName = Annotated[Role, enum("roles", Role)]
PatternName = Annotated[Pattern, enum("patterns", Pattern)]
ToolName = Annotated[Tool, enum("tools", Tool)]
TransportName = Annotated[TransportProtocol, enum("protocols", TransportProtocol)]
FamilyName = Annotated[Family, enum("families", Family)]
Switch = Annotated[bool, scalar(_switch, {"type": "boolean"})]
Rate = Annotated[int, scalar(units.parse_rate, _RATE)]
FlowRate = Annotated[int, scalar(_flow_rate, {"anyOf": [_RATE, {"const": "none"}]})]
LinkRate = Annotated[int, scalar(_link_rate, {"anyOf": [_RATE, {"const": "none"}]})]
Time = Annotated[int, scalar(units.parse_time, _TIME)]
Moment = Annotated[int | Fraction, scalar(_moment, _TIME)]  # a Fraction is of the duration
LinkDelay = Annotated[int, scalar(_link_delay, _TIME)]
Span = Annotated[int, scalar(_span, _TIME["anyOf"][0])]
Loss = Annotated[Fraction, scalar(units.parse_loss, PERCENTAGE)]
QueueLength = Annotated[int, integer(0, 1_000_000)]
Dscp = Annotated[int, integer(0, 63)]
Count = Annotated[int, integer(0, 10**15)]
Port = Annotated[int, integer(1, 65535)]
Figure = Annotated[float, scalar(units.parse_figure, {"type": "number", "minimum": 0})]
Address = Annotated[IPv4Address, scalar(_address, _ADDRESS)]
UnicastAddress = Annotated[IPv4Address, scalar(_unicast, _ADDRESS)]
Subnet = Annotated[IPv4Network, scalar(_subnet, {"type": "string", "examples": ["10.1.2.0/24"]})]
_END: Json = {"anyOf": [{"type": "string"}, {"type": "array", "items": {"type": "string"}}]}
EndAddresses = Annotated[
    list[list[IPv4Interface | IPv6Interface]], custom(_end_addresses, ENDS | {"items": _END})
]
_LISTS: Json = {"type": "object", "additionalProperties": {"type": "array"}}
Sweep = Annotated[object, custom(_mapping, _LISTS)]
