"""The folders that no node can do without, and so cannot have as private ones."""

from pathlib import PurePath

# A node needs all that is in these folders,
_SYSTEM = ("/bin", "/sbin", "/lib", "/lib64", "/usr/bin", "/usr/sbin", "/usr/lib", "/proc", "/sys")
_NEEDED = ("/etc", "/dev/pts")  # and these themselves


def hidden_need(folder: PurePath) -> str | None:
    """Names a folder that every node needs, and that it would lose if `folder` were private."""
    lost = [each for each in (*_SYSTEM, *_NEEDED) if PurePath(each).is_relative_to(folder)]
    return next(iter(lost + [each for each in _SYSTEM if folder.is_relative_to(each)]), None)
