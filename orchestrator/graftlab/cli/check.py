"""`graftlab check`: validates a spec and shows its plan."""

import gc
import json
from typing import Annotated

import typer

from graftlab.cli.options import Clock, Settings, Spec
from graftlab.cli.terminal import out, say, warn

_MOST_WARNINGS = 20


def check(
    spec: Spec,
    as_json: Annotated[bool, typer.Option("--json", help="Print the plan as JSON.")] = False,
    everything: Annotated[
        bool, typer.Option("--all", help="Show a large network or a sweep in full.")
    ] = False,
    settings: Settings = None,
    clock: Clock = None,
) -> None:
    """Validate a testbed or an experiment, and show its plan and prediction. Needs no root."""
    gc.disable()  # every object lives until the exit, so collecting garbage only costs time

    from graftlab.cli import plan_json, plan_text
    from graftlab.plan import load, plan_network
    from graftlab.spec import Experiment
    from graftlab.study.schedule import prepare

    loaded = load(spec, overrides=settings or ())
    if clock and isinstance(loaded, Experiment):  # a testbed has no such key
        loaded = load(spec, overrides=[*(settings or ()), f"clock={clock}"])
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
        out.print(f"{loaded.name} is valid.")
    shown = warnings if everything else warnings[:_MOST_WARNINGS]
    warn(shown)
    if hidden := len(warnings) - len(shown):
        say(f"... and {hidden:,} more warnings; --all shows them", "yellow")
    gc.freeze()  # or the interpreter would search it all as it exits
