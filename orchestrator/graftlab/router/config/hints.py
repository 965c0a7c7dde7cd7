"""Hints that the configuration language's error messages share."""

from collections.abc import Sequence

_MOST_NAMED = 8  # a router may have hundreds of interfaces


def suggestion(word: str, choices: Sequence[str]) -> str | None:
    """Returns "did you mean ...?" if one of the choices is close to a mistyped word."""
    from difflib import get_close_matches  # only a faulty configuration pays for the import

    close = get_close_matches(word, choices, n=1)
    return f"did you mean {close[0]}?" if close else None


def either(choices: Sequence[str]) -> str:
    *others, last = choices
    return f"{', '.join(others)} or {last}" if others else last


def no_interface(name: str, names: Sequence[str]) -> str:
    fix = f"use {either(names[:_MOST_NAMED])}" if names else "give it a link"
    return f"this router has no interface {name}; {fix}"
