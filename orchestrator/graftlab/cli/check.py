"""`graftlab check`: validates a spec and shows its plan."""

import gc
import json
from collections.abc import Sequence

import click

from graftlab.cli.options import clock_option, set_option, spec_argument
from graftlab.cli.terminal import say, show, warn

_MOST_WARNINGS = 20


@click.command()
@spec_argument
@click.option("--json", "as_json", is_flag=True, help="Print the plan as JSON.")
@click.option("--all", "everything", is_flag=True, help="Show a large network or a sweep in full.")
@set_option
@clock_option
def check(
    spec: str, as_json: bool, everything: bool, settings: Sequence[str], clock: str | None
) -> None:
    """Validate a testbed or an experiment, and show its plan and prediction. Needs no root."""
    gc.disable()  # every object lives until the exit, so collecting garbage only costs time

    from graftlab.cli import plan_json, plan_text
    from graftlab.plan import load, plan_network
    from graftlab.spec import Experiment
    from graftlab.study.schedule import prepare

    loaded = load(spec, overrides=settings)
    if clock and isinstance(loaded, Experiment):  # a testbed has no such key
        loaded = load(spec, overrides=[*settings, f"clock={clock}"])
    study = None
    if isinstance(loaded, Experiment):
        study = prepare(loaded)
        network, warnings = study.plans[0][1].network, study.warnings
    else:
        network = plan_network(loaded)
        warnings = network.warnings

    if as_json:
        plan = plan_json.describe(network, study, warnings)
        print(json.dumps(plan, indent=1, ensure_ascii=False))
    else:
        plan_text.PlanPrinter(everything=everything).print(network, study)
        show(f"{loaded.name} is valid.")
    shown = warnings if everything else warnings[:_MOST_WARNINGS]
    warn(shown)
    if hidden := len(warnings) - len(shown):
        say(f"... and {hidden:,} more warnings; --all shows them", "yellow")
    gc.freeze()  # or the interpreter would search it all as it exits
