"""Internal: `@frozen` means `@dataclass(frozen=True)`, and is much quicker to import.

`dataclass` compiles six methods for each class, which takes over half a millisecond. A process of
ours defines some 150 such classes, makes objects of fewer than half, and compares or prints those
of a handful. So here `dataclass` compiles each method only when it is first needed.

A process whose reactions are timed calls `compile_all` beforehand.
"""

from collections.abc import Callable
from dataclasses import FrozenInstanceError, dataclass, field, is_dataclass
from typing import Any, TypeVar, dataclass_transform

_T = TypeVar("_T")
_OPTION_FOR = {"__init__": "init", "__repr__": "repr", "__eq__": "eq", "__hash__": "eq"}
_NO_METHODS = dict.fromkeys(_OPTION_FOR.values(), False)
_uncompiled: dict[tuple[type, str], None] = {}  # each a class, and the name of a method


@dataclass(frozen=True)
class _Ordinary:
    """Its options are those that our classes show to their subclasses, and to pydantic."""


def _compile(owner: type, name: str) -> Any:
    """Gives the class its real method, and returns that."""
    # A subclass inherits the fields, so the method that is compiled for it suits the owner.
    subclass = type(owner.__name__, (owner,), {"__doc__": owner.__doc__})
    dataclass(frozen=True, **_NO_METHODS | {_OPTION_FOR[name]: True})(subclass)
    setattr(owner, name, method := vars(subclass)[name])
    _uncompiled.pop((owner, name), None)
    return method


def compile_all() -> None:
    """Compiles what is left, which would otherwise add milliseconds to a first join or repair."""
    for owner, name in list(_uncompiled):
        _compile(owner, name)


class _InitOnLookup:
    """Compiles `__init__` when it is looked up, so that `inspect` finds the real signature."""

    def __init__(self, owner: type) -> None:
        self._owner = owner

    def __get__(self, instance: object, through: type) -> Any:
        return _compile(self._owner, "__init__").__get__(instance, through)


def _on_call(owner: type, name: str) -> Callable[..., Any]:
    """The other methods wait for a call, as Python discards a Ctrl-C that comes in their lookup."""
    return lambda *arguments: _compile(owner, name)(*arguments)


def _refusing(owner: Any, name: str, verb: str) -> Callable[..., None]:
    def refuse(self: Any, attribute: str, *value: object) -> None:
        if type(self) is owner or attribute in owner.__dataclass_fields__:
            raise FrozenInstanceError(f"cannot {verb} field {attribute!r}")
        getattr(super(owner, self), name)(attribute, *value)

    return refuse


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(cls: type[_T]) -> type[_T]:
    """Makes the class a frozen dataclass. For any other option, use `dataclass` itself."""
    made: Any = cls
    if is_dataclass(made):  # by inheritance, which `dataclass` allows only if both are frozen
        return dataclass(frozen=True)(cls)
    made.__doc__ = cls.__doc__ or cls.__name__  # or `dataclass` would work one out
    dataclass(**_NO_METHODS)(cls)
    made.__dataclass_params__ = vars(_Ordinary)["__dataclass_params__"]
    made.__setattr__ = _refusing(cls, "__setattr__", "assign to")
    made.__delattr__ = _refusing(cls, "__delattr__", "delete")
    for name in _OPTION_FOR:
        if not vars(cls).get(name):
            _uncompiled[cls, name] = None
            setattr(cls, name, _InitOnLookup(cls) if name == "__init__" else _on_call(cls, name))
    return cls
