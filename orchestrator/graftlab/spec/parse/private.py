"""Checks the folders that a node asks to have to itself."""

from collections.abc import Iterable
from pathlib import PurePosixPath

from graftlab.spec.parse.files.document import Text
from graftlab.spec.problems import ProblemLog, quote


def read_private(written: Iterable[Text], problems: ProblemLog) -> tuple[str, ...]:
    folders = []
    for text in written:
        path = PurePosixPath(text)
        if not path.is_absolute() or ".." in path.parts:
            problems.error(text.where, f"{quote(text)} is not a full path; write it like /tmp")
        else:
            folders.append(str(path))
    return tuple(dict.fromkeys(folders))
