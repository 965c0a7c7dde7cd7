"""Turns the values that a search asks for into trials, and notes them in its folder."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import count

from graftlab.errors import SpecError
from graftlab.results.folder import Recorder
from graftlab.results.model import Manifest, Point, Unplanned
from graftlab.spec import Experiment, resolved
from graftlab.spec.search_range import SearchRange
from graftlab.study.schedule import Study, Trial
from graftlab.study.search_plans import experiment_at, plan_case, reason_of


def search_rounds(
    study: Study, recorder: Recorder, cases: Collection[str]
) -> Iterator[list[Trial]]:
    """Yields these cases' trials a round at a time. Run each round before asking for the next.

    It always begins at the first round, so a resumed search numbers its runs as an unbroken one.
    """
    for depth in count():
        wanted = [
            (answer.case, answer.point | {answer.search.key: value})
            for answer in recorder.result.answers
            if answer.case in cases and depth < len(answer.rounds)
            for value in answer.rounds[depth]
        ]
        if not wanted:
            return
        manifest, planned = recorder.result.manifest, []
        for case, point in wanted:
            experiment = study.spec  # which stands in, if the value makes no valid spec
            try:
                experiment = experiment_at(study.spec, point)
                planned.append((case, point, plan_case(experiment, case)))
            except SpecError as error:
                if (refused := Unplanned(case, point, reason_of(error))) not in manifest.unplanned:
                    manifest = replace(manifest, unplanned=(*manifest.unplanned, refused))
            manifest = _with_point(manifest, point, experiment)
        recorder.revise(manifest)  # first, so that no run's point can be missing from run.json
        yield [
            Trial(case, point, repeat, plan)
            for repeat in range(1, study.spec.repeat + 1)
            for case, point, plan in planned
        ]


def _with_point(manifest: Manifest, point: Point, experiment: Experiment) -> Manifest:
    """Adds a point, keeping them in the sweep's order and then in rising order."""
    if point in manifest.points:
        return manifest
    assert manifest.search
    values, key = SearchRange(manifest.search), manifest.search.key
    settings = [each | {key: ""} for each in manifest.points]

    def place(each: Point) -> tuple[int, int]:
        return settings.index(each | {key: ""}), values.position(each[key])

    at = sum(place(each) < place(point) for each in manifest.points)
    points, specs = list(manifest.points), list(manifest.point_specs)
    points.insert(at, point)
    specs.insert(at, resolved(experiment))
    return replace(manifest, points=tuple(points), point_specs=tuple(specs))
