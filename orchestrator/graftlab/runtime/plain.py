"""Converts dataclasses to the values that JSON can hold, and back by their annotations."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import is_dataclass
from functools import cache
from ipaddress import (
    IPv4Address,
    IPv4Interface,
    IPv4Network,
    IPv6Address,
    IPv6Interface,
    IPv6Network,
)
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

_AS_TEXT = (IPv4Address, IPv4Interface, IPv4Network, IPv6Address, IPv6Interface, IPv6Network)
_annotations = cache(get_type_hints)


def to_plain(value: object) -> Any:
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, _AS_TEXT):
        return str(value)
    if isinstance(value, tuple | list):
        return [to_plain(item) for item in value]
    items = value if isinstance(value, Mapping) else vars(value)
    return {str(key): to_plain(item) for key, item in items.items()}


def from_plain(kind: Any, value: object) -> Any:
    """Builds a `kind` from what to_plain gave. Raises ValueError if the value does not fit."""
    if type(value) is kind:
        return value
    if kind in _AS_TEXT and isinstance(value, str):
        return kind(value)
    if isinstance(kind, type) and is_dataclass(kind) and isinstance(value, dict):
        return _dataclass(kind, value)
    origin, parts = get_origin(kind), get_args(kind)
    if origin is UnionType:
        for part in parts[:-1]:
            with suppress(ValueError):
                return from_plain(part, value)
        return from_plain(
            parts[0] if parts[-1] is NoneType and value is not None else parts[-1], value
        )
    if origin is tuple and isinstance(value, list):
        kinds = [parts[0]] * len(value) if parts[-1] is ... else parts
        return tuple(from_plain(*pair) for pair in zip(kinds, value, strict=True))
    if origin is Mapping and isinstance(value, dict):
        return {_key(parts[0], key): from_plain(parts[1], item) for key, item in value.items()}
    raise ValueError(f"expected {kind.__name__}, not {value!r}")


def _key(kind: Any, text: str) -> object:
    return int(text) if kind is int else from_plain(kind, text)


def _dataclass(kind: type, fields: dict[str, object]) -> object:
    annotations = _annotations(kind)
    if unknown := fields.keys() - annotations.keys():
        raise ValueError(f"{kind.__name__} has no field {min(unknown)}")
    values = {name: from_plain(annotations[name], item) for name, item in fields.items()}
    try:
        return kind(**values)
    except TypeError as missing_field:
        raise ValueError(str(missing_field)) from None
