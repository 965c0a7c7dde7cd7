"""Checks the folders that a node asks to have to itself."""

import re
from collections.abc import Iterable
from pathlib import PurePosixPath

from graftlab.spec.model.folders import hidden_need
from graftlab.spec.parse.files.document import Text
from graftlab.spec.problems import ProblemLog, quote


def read_private(written: Iterable[Text], problems: ProblemLog) -> tuple[str, ...]:
    folders = []
    for text in written:
        path = PurePosixPath(re.sub("/+", "/", text))
        if not path.is_absolute() or ".." in path.parts:
            problems.error(text.where, f"{quote(text)} is not a full path; write it like /tmp")
        elif need := hidden_need(path):
            problems.error(
                text.where,
                f"{quote(text)} cannot be private, as it would start empty and a node needs "
                f"{need}; name a folder that your programs write to, such as /var/log",
            )
        else:
            folders.append(str(path))
    return tuple(dict.fromkeys(folders))
