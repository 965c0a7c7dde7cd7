"""A file in memory, to which one of a lab's processes appends lines of JSON."""

import json
import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from graftlab.runtime.lines import LineReader


class Journal:
    def __init__(self, stack: ExitStack, name: str) -> None:
        self.descriptor = os.memfd_create(name)  # for the writer to inherit
        stack.callback(os.close, self.descriptor)
        path = Path(f"/proc/self/fd/{self.descriptor}")  # opened anew, for an offset of our own
        self._reader = LineReader(stack.enter_context(path.open("rb")))

    def new_entries(self) -> list[Any]:
        """Reads the entries that have been written since the last call."""
        lines = self._reader.read()
        while not self._reader.ended:
            lines += self._reader.read()
        return list(map(json.loads, lines))
