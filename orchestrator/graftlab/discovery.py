"""Internal: finds what the modules of a package offer, so that adding one edits no list."""

import pkgutil
from importlib import import_module
from typing import Any


def offered(package: str, name: str, within: str = "") -> list[Any]:
    """The attribute `name` of each module of `package` that has it, in alphabetical order.

    With `within`, it is looked for in that module of each subpackage instead.
    """
    found = []
    for each in pkgutil.iter_modules(import_module(package).__path__):
        if within and not each.ispkg:
            continue
        module = import_module(".".join(filter(None, (package, each.name, within))))
        if hasattr(module, name):
            found.append(getattr(module, name))
    return found
