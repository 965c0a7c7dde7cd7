"""`graftlab upgrade`: advises which routers to turn into graft routers."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from graftlab.cli.options import set_option, spec_argument
from graftlab.cli.terminal import print_table, show
from graftlab.errors import SpecError
from graftlab.results.text_table import Line, TextTable

if TYPE_CHECKING:
    from graftlab.plan.te.upgrade import Advice


@click.command()
@spec_argument
@click.option(
    "-k",
    type=click.IntRange(min=1),
    required=True,
    metavar="N",
    help="How many routers to upgrade.",
)
@click.option("--case", "cases", multiple=True, metavar="NAME", help="Advise on only this case.")
@click.option("--afresh", is_flag=True, help="Assume that no router can graft yet.")
@click.option("--json", "as_json", is_flag=True, help="Print the answer as JSON.")
@set_option
def upgrade(
    spec: str, k: int, cases: Sequence[str], afresh: bool, as_json: bool, settings: Sequence[str]
) -> None:
    """Say which routers would cut link load the most as graft routers. Needs no root."""
    from graftlab.plan import load, plan_network
    from graftlab.plan.te.upgrade import advise
    from graftlab.spec import Experiment
    from graftlab.spec.problems import unknown_case

    loaded = load(spec, overrides=settings)
    if not isinstance(loaded, Experiment):
        raise SpecError.at(loaded.where, "a testbed has no flows to save on; give an experiment")
    known = {case.name: case for case in loaded.cases}
    if problems := [unknown_case(name, known) for name in cases if name not in known]:
        raise SpecError(problems)
    network = plan_network(loaded.testbed)
    routers = network.routers
    present = [node.name for node in loaded.testbed.nodes if node.role.replicates]
    if afresh or len(present) == len(routers):  # as on an imported network
        present = []
    answers = {name: advise(network, known[name].flows, k, present) for name in cases or known}
    if as_json:
        rows = [{"case": c, **vars(a), "saving_pct": _saving_pct(a)} for c, a in answers.items()]
        print(json.dumps({"k": k, "present": present, "cases": rows}, indent=1, ensure_ascii=False))
        return
    header = ("case", "upgrade", "search", "unicast", "before", "after", "saving %")
    lines = tuple(_line(*each) for each in answers.items())
    title = "Load in Mbit/s, summed over the links and weighted by their metrics"
    print_table(TextTable(title, header, (False,) * 3 + (True,) * 4, lines))
    able = f"{len(present)} of the {len(routers)} routers" if present else "no router"
    show(f"Predicted from the topology and the flows. Before, {able} can graft.")


def _saving_pct(advice: "Advice") -> float:
    return 100 * (1 - advice.after_bps / advice.before_bps) if advice.before_bps else 0.0


def _line(case: str, advice: "Advice") -> Line:
    routers = ", ".join(advice.routers) or "none would save anything"
    search = "exact" if advice.exact else "greedy"
    loads = (f"{b / 1e6:.3f}" for b in (advice.unicast_bps, advice.before_bps, advice.after_bps))
    return Line((case, routers, search, *loads, f"{_saving_pct(advice):.1f}"))
