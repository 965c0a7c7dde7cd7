"""Checks a node's `private` folders against this host, whose files a namespace shares."""

import os
from pathlib import Path

from graftlab.errors import SpecError
from graftlab.spec.model import Node
from graftlab.spec.parse.private import hidden_need

RUN = Path("/run")  # every node has its own


def private_folders(node: Node) -> list[Path]:
    """Gives them with their links resolved. Raises SpecError for one that cannot work."""
    folders = {written: Path(os.path.realpath(written)) for written in node.private}
    for written, folder in folders.items():
        is_made = any(each in folder.parents for each in (RUN, *folders.values()))
        if cause := _obstacle(node, folder, is_made=is_made):
            message = f"{written} cannot be private to {node.name}: {cause}"
            raise SpecError.at(node.where, message)
    return list(folders.values())


def _obstacle(node: Node, folder: Path, *, is_made: bool) -> str | None:
    """A folder `is_made` on the node if it lies in another private one."""
    if need := hidden_need(folder):
        return f"it leads to {folder}, and the node needs {need}; name another folder"
    if not (is_made or folder.is_dir()):
        if folder.exists():
            return "it is a file; name its folder"
        return "this host has no such folder to put the node's own over; make it, or use /run/NAME"
    return None
