"""Internal: where the files that ship with graftlab are, in a wheel or in a checkout."""

from pathlib import Path

from graftlab.errors import HostError

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parents[1]

TESTBEDS = _ROOT / "testbeds"
EXPERIMENTS = _ROOT / "experiments"
ROLES = _ROOT / "roles"
IMAGES = _ROOT / "images"


def native(name: str) -> Path:
    """Returns the path of a compiled program or BPF object."""
    path = _PACKAGE / "_native" / name
    if not path.is_file():
        raise HostError(f"{path} has not been built; run `make setup`, or reinstall graftlab")
    return path
