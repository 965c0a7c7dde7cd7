"""Internal: where the files that ship with graftlab are, in a wheel or in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parents[1]

TESTBEDS = _ROOT / "testbeds"
EXPERIMENTS = _ROOT / "experiments"
ROLES = _ROOT / "roles"
NATIVE = _PACKAGE / "_native"
