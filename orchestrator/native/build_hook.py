"""Puts the compiled native parts and the shipped files into the wheel."""

import runpy
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

SHIPPED = ("testbeds", "experiments", "roles", "images")


class NativeHook(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        made = runpy.run_path(str(Path(__file__).with_name("build.py")))["build"]()
        if version == "editable":  # the checkout's own files are used where they lie
            return
        build_data["pure_python"] = False
        build_data["tag"] = f"py3-none-{sysconfig.get_platform().replace('-', '_')}"
        for path in made:
            build_data["force_include"][str(path)] = f"graftlab/_native/{path.name}"
        for folder in SHIPPED:
            build_data["force_include"][folder] = f"graftlab/_data/{folder}"
