"""Plans the values of a search, and refuses a case that it could not answer."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from graftlab.errors import Problem, SpecError
from graftlab.plan import Plan, plan_experiment
from graftlab.results.model import Point
from graftlab.spec import Experiment, resolved
from graftlab.spec.problems import quote


def experiment_at(spec: Experiment, point: Point) -> Experiment:
    """Returns the experiment at a point of the sweep, whose last key is the searched one."""
    assert spec.searched
    return spec.searched(tuple(point.items()))


def plan_case(experiment: Experiment, name: str) -> Plan:
    """Plans one case alone, as a value may be too much for one case and not for another."""
    return plan_experiment(_with_cases(experiment, [name]))


def _with_cases(experiment: Experiment, names: Collection[str]) -> Experiment:
    return replace(experiment, cases=tuple(each for each in experiment.cases if each.name in names))


def reason_of(error: SpecError) -> str:
    return error.problems[0].message


def plan_top(top: Experiment, value: str, names: Collection[str]) -> tuple[Plan, list[Problem]]:
    """Plans the cases that can be planned at the top of the range, and warns of the others."""
    try:
        return plan_experiment(_with_cases(top, names)), []
    except SpecError:
        pass
    planned, warnings = [], []
    for case in _with_cases(top, names).cases:
        try:
            plan_case(top, case.name)
            planned.append(case.name)
        except SpecError as error:
            message = (
                f"case {quote(case.name)} cannot be planned at {value}, and the search counts "
                f"such a value as a failure: {reason_of(error)}"
            )
            warnings.append(Problem(error.problems[0].where, message))
    return plan_experiment(_with_cases(top, planned)), warnings


def unanswerable(
    key: str, bottom: Experiment, top: Experiment, names: Collection[str]
) -> Iterator[Problem]:
    """Yields the cases in which every value would pass, or all would fare alike."""
    for case in _with_cases(bottom, names).cases:
        low, high = (resolved(_with_cases(each, [case.name])) for each in (bottom, top))
        if not case.expect and not any(flow.expect for flow in case.flows):
            yield Problem(
                case.where,
                f"case {quote(case.name)} has no expect, so the search cannot tell a pass from a "
                "failure; add one, such as expect: {loss: {max: 0%}}",
            )
        elif low == high:
            yield Problem(
                case.where,
                f"searching {quote(key)} changes nothing in case {quote(case.name)}; remove any "
                "value of its own that hides a default, or leave the case out",
            )
