"""Plans a study: which runs an experiment consists of, and in what order."""

import random
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from graftlab.errors import Problem, SpecError
from graftlab.frozen import frozen
from graftlab.plan import Plan, load, plan_experiment, reseeded
from graftlab.plan.budget import Budget
from graftlab.plan.host_load import host_load_warnings
from graftlab.plan.routing_choice import routing_depends_on_clock
from graftlab.plan.virtual import real_time_need, refusals
from graftlab.results.model import Point, title_of
from graftlab.spec import Experiment
from graftlab.spec.model.search import Search
from graftlab.spec.problems import unknown_case
from graftlab.study.search_plans import experiment_at, plan_top, unanswerable


@frozen
class Trial:
    """One repeat of one case at one point of the sweep."""

    case: str
    point: Point
    repeat: int
    planned: Plan  # all the cases at that point

    def plan(self) -> Plan:
        """Returns the case's plan under this repeat's seed. The first repeat has the spec's."""
        seed = self.planned.spec.seed
        if self.repeat > 1:
            seed = random.Random(f"{seed} repeat {self.repeat}").getrandbits(32)
        return reseeded(self.planned, self.case, seed)


@frozen
class Study:
    """An experiment whose every sweep point has been planned, and so is known to be valid.

    For a search, the plans are those at the two ends of its range. The rest are made as it runs.
    """

    spec: Experiment
    case_names: tuple[str, ...]
    plans: tuple[tuple[Point, Plan], ...]
    prefer_virtual: bool = False  # `clock: auto` then goes over from the start
    unplanned: tuple[Problem, ...] = ()  # warns of the cases that a search's top value is beyond

    @property
    def chosen(self) -> list[Plan]:
        """Each sweep point's plan, with only the chosen cases."""
        return [only_cases(plan, self.case_names) for _, plan in self.plans]

    @property
    def warnings(self) -> tuple[Problem, ...]:
        """The chosen cases' warnings, on the default back end."""
        return self.warnings_on()

    def warnings_on(
        self, *, containers: bool = False, inventory: bool = False
    ) -> tuple[Problem, ...]:
        """Returns the warnings. One that holds at only some sweep points names them.

        The top of a search's range is meant to be too much, so its warnings are left out.
        """
        points = defaultdict(list)
        plans, starting = self.chosen, [point for point, _ in starting_points(self.spec)]
        for (point, _), plan in zip(self.plans, plans, strict=True):
            for warning in plan.warnings if point in starting else ():
                points[warning].append(point)
        found = [
            warning if len(at) == len(starting) else _at_points(warning, at)
            for warning, at in points.items()
        ]
        found += self.unplanned
        if self.spec.clock == "virtual":
            return tuple(found)
        movable = set(self.case_names if self.spec.clock == "auto" and not inventory else ())
        for plan in plans:  # as study/clocks.py will find, once it can ask the host
            for case in plan.cases:
                on_frr = routing_depends_on_clock(plan.network.spec, case, in_containers=containers)
                if on_frr or real_time_need(plan.network, case):
                    movable.discard(case.spec.name)
        if self.spec.search:  # its movable cases are virtual, whatever their load
            for name in sorted(set(self.case_names) - movable):
                own = (only_cases(plan, [name]) for plan in plans)
                found += host_load_warnings([plan for plan in own if plan.cases], ())
            return tuple(found)
        return (*found, *host_load_warnings(plans, movable))

    def trials(self) -> list[Trial]:
        """Orders the runs. Each repeat is a round of all cases and points, shuffled by the seed.

        Thus a drift in the host cannot look like an effect, and an interrupted study is balanced.
        """
        order = random.Random(f"{self.spec.seed} order")
        trials = []
        for repeat in range(1, self.spec.repeat + 1):
            each_round = [
                Trial(case, point, repeat, plan)
                for case in self.case_names
                for point, plan in self.plans
            ]
            order.shuffle(each_round)
            trials += each_round
        return trials


def only_cases(plan: Plan, names: Collection[str]) -> Plan:
    chosen = tuple(case for case in plan.cases if case.spec.name in names)
    others = {each for case in plan.cases for each in case.warnings}
    others -= {each for case in chosen for each in case.warnings}
    return replace(plan, cases=chosen, warnings=tuple(w for w in plan.warnings if w not in others))


def _at_points(warning: Problem, points: Sequence[Point]) -> Problem:
    others = f" and {len(points) - 1} more points" if points[1:] else ""
    return replace(warning, message=title_of(warning.message, points[0]) + others)


def load_experiment(spec: str | Path, overrides: Sequence[str] = ()) -> Experiment:
    loaded = load(spec, overrides=overrides)
    if not isinstance(loaded, Experiment):
        raise SpecError.at(
            loaded.where,
            "this is a testbed, which has nothing to measure; run an experiment that names it "
            "under `testbed` and has `cases`",
        )
    return loaded


def starting_points(spec: Experiment) -> list[tuple[Point, Experiment]]:
    """Returns each point of the sweep with its experiment, at the bottom of any search's range."""
    variants = [(dict(each.values), each.experiment) for each in spec.sweep] or [({}, spec)]
    if not spec.search:
        return variants
    points = [point | {spec.search.key: spec.search.low} for point, _ in variants]
    return [(point, experiment_at(spec, point)) for point in points]


def _with_top(study: Study, search: Search) -> Study:
    """Adds the plans at the top of the range. Raises SpecError if a case cannot be searched."""
    plans, warnings = [], []
    for point, bottom in study.plans:
        top = experiment_at(study.spec, top_point := point | {search.key: search.high})
        if problems := list(unanswerable(search.key, bottom.spec, top, study.case_names)):
            raise SpecError(problems)
        plan, unplanned = plan_top(top, search.high, study.case_names)
        plan.network.paths.forget()
        plans += [(point, bottom), (top_point, plan)] if plan.cases else [(point, bottom)]
        warnings += unplanned
    return replace(study, plans=tuple(plans), unplanned=tuple(dict.fromkeys(warnings)))


def prepare(spec: Experiment, cases: Sequence[str] = (), *, prefer_virtual: bool = False) -> Study:
    """Plans the whole experiment. `cases` picks some of its cases to run."""
    names = [case.name for case in spec.cases]
    problems = [unknown_case(name, names) for name in cases if name not in names]
    plans, budget = [], Budget()
    for point, variant in starting_points(spec):
        try:
            plans.append((point, plan := plan_experiment(variant, budget)))
            if spec.sweep:
                plan.network.paths.forget()  # or memory would grow with the points
        except SpecError as error:
            problems += error.problems
        if budget.is_overspent:
            break
        budget.next_point()
    chosen = tuple(name for name in names if name in cases or not cases)
    study = Study(spec, chosen, tuple(plans), prefer_virtual)
    if spec.search and not problems:
        study = _with_top(study, spec.search)
    if spec.clock == "virtual":
        problems += (each for plan in study.chosen for each in refusals(plan))
    if problems:
        raise SpecError(problems)
    return study
