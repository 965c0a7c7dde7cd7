"""Adds a night to the history, and writes the files that CI shows."""

import json
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

from pydantic import TypeAdapter

from graftlab.errors import SpecError
from graftlab.results.files import write_text
from graftlab.results.night import Night, junit, summary
from graftlab.results.result import read_stored
from graftlab.results.trend import NIGHTS_SHOWN, trend_page


def publish(night: Night, out: Path, stamp: str, say: Callable[[str], None]) -> None:
    write_text(out / "junit.xml", junit(night))
    write_text(out / "summary.md", summary(night))
    earlier, adapter = [], TypeAdapter(Night)
    paths = sorted((out / "history").glob("*.json"), key=lambda path: path.stem)
    for path in paths[1 - NIGHTS_SHOWN :]:
        try:
            earlier.append(read_stored(path, adapter))
        except SpecError as error:
            say(f"warning: {error}; the trend leaves that night out")
    write_text(out / "history" / f"{stamp}.json", json.dumps(asdict(night), ensure_ascii=False))
    write_text(out / "trend.html", trend_page([*earlier, night]))
