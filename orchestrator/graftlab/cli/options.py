"""Arguments and options that several commands share."""

from pathlib import Path

import click

PATH = click.Path(path_type=Path)
CLOCKS = click.Choice(("auto", "real", "virtual"))
LAB_BACKENDS = ("netns", "docker", "containernet")

spec_argument = click.argument("spec", help="A YAML file, or the name of a shipped experiment.")
set_option = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    help="Override a key: flow_defaults.rate=10Mbit/s.",
)
clock_option = click.option(
    "--clock",
    type=CLOCKS,
    help="Real time, virtual time, or real until a run is disturbed.  "
    "[default: the spec's, or auto]",
)
jobs_option = click.option(
    "--jobs",
    type=click.IntRange(min=1),
    metavar="N",
    help="Virtual runs at once.  [default: one for each processor]",
)
