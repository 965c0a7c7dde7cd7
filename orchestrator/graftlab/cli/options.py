"""Arguments and options that several commands share."""

from typing import Annotated

import typer

Spec = Annotated[
    str, typer.Argument(metavar="SPEC", help="A YAML file, or the name of a shipped experiment.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key: flow_defaults.rate=10Mbit/s."),
]
