"""Arguments and options that several commands share."""

from enum import StrEnum
from typing import Annotated

import typer


class ClockName(StrEnum):
    AUTO = "auto"
    REAL = "real"
    VIRTUAL = "virtual"


Spec = Annotated[
    str, typer.Argument(metavar="SPEC", help="A YAML file, or the name of a shipped experiment.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key: flow_defaults.rate=10Mbit/s."),
]
Clock = Annotated[
    ClockName | None,
    typer.Option(
        help="Real time, virtual time, or real until a run is disturbed.  "
        "[default: the spec's, or auto]"
    ),
]
Jobs = Annotated[
    int | None,
    typer.Option(
        metavar="N", min=1, help="Virtual runs at once.  [default: one for each processor]"
    ),
]
