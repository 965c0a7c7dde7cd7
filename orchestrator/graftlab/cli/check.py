"""`graftlab check`"""

import json
from typing import Annotated

import typer

from graftlab.cli.options import Settings, Spec
from graftlab.cli.terminal import out, print_table, warn


def check(
    spec: Spec,
    as_json: Annotated[bool, typer.Option("--json", help="Print the plan as JSON.")] = False,
    settings: Settings = None,
) -> None:
    """Validate a testbed or an experiment, and show its plan and prediction. Needs no root."""
    from graftlab.cli import plan_json, plan_text
    from graftlab.plan import plan_network
    from graftlab.spec import Experiment, load
    from graftlab.study.schedule import prepare

    loaded = load(spec, overrides=settings or ())
    study = None
    if isinstance(loaded, Experiment):
        study = prepare(loaded)
        network, warnings = study.plans[0][1].network, study.warnings
    else:
        network = plan_network(loaded)
        warnings = network.warnings

    if as_json:
        print(
            json.dumps(plan_json.describe(network, study, warnings), indent=1, ensure_ascii=False)
        )
    else:
        for table in plan_text.network_tables(network):
            print_table(table)
        if study:
            plan_text.print_study(study)
        out.print(f"{loaded.name} is valid.")
    warn(warnings)
