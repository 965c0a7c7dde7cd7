"""Checks the folders that a node asks to have to itself."""

import re
from collections.abc import Iterable
from pathlib import PurePath, PurePosixPath

from graftlab.spec.parse.files.document import Text
from graftlab.spec.problems import ProblemLog, quote

# A node needs all that is in these folders,
_SYSTEM = ("/bin", "/sbin", "/lib", "/lib64", "/usr/bin", "/usr/sbin", "/usr/lib", "/proc", "/sys")
_NEEDED = ("/etc", "/dev/pts")  # and these themselves


def hidden_need(folder: PurePath) -> str | None:
    """Names a folder that every node needs, and that it would lose if `folder` were private."""
    lost = [each for each in (*_SYSTEM, *_NEEDED) if PurePath(each).is_relative_to(folder)]
    return next(iter(lost + [each for each in _SYSTEM if folder.is_relative_to(each)]), None)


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
