"""Loads the file that a SPEC argument names, as a valid experiment or testbed."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from graftlab.errors import Location, SpecError
from graftlab.spec.model import Experiment, SweepPoint, Testbed
from graftlab.spec.model.deliveries import UNKNOWN_DELIVERIES, DeliveryKeys
from graftlab.spec.parse.experiment import build_experiment
from graftlab.spec.parse.files.document import Faulty, Mapping, Text, keyword, read_document
from graftlab.spec.parse.files.lookup import find_spec, find_testbed
from graftlab.spec.parse.files.overrides import apply_override
from graftlab.spec.parse.resolve import resolved
from graftlab.spec.parse.section import Section
from graftlab.spec.parse.shapes import ExperimentShape, TestbedShape
from graftlab.spec.parse.sweep import sweep_points
from graftlab.spec.parse.testbed import build_testbed
from graftlab.spec.problems import ProblemLog, misspelling_of, quote

_EXPERIMENT_KEYS = ("testbed", "cases")
_TELLING_KEYS = (*_EXPERIMENT_KEYS, "nodes", "links")
_NEEDS = "an experiment needs testbed and cases, a testbed nodes and links"
_IMPORT = "`graftlab import FILE` converts another tool's topology"


def load(
    spec: str | Path,
    *,
    overrides: Sequence[str] = (),
    deliveries: DeliveryKeys = UNKNOWN_DELIVERIES,
) -> Experiment | Testbed:
    """Reads a file, or a named experiment or testbed. Raises SpecError with all of its problems.

    Each override is `dotted.path=YAML value`, as given to --set.
    """
    problems = ProblemLog()
    document = _read(find_spec(spec), problems)
    is_experiment = _is_experiment(document, problems)
    open_testbed = partial(_open, problems=problems)
    for override in overrides:
        try:
            document = apply_override(document, override, open_testbed, problems)
        except SpecError as error:
            problems.include(error)
    result: Experiment | Testbed
    if is_experiment:
        pinned = [override.partition("=")[0] for override in overrides]
        result = _experiment(document, pinned, deliveries, problems)
    else:
        result, _ = build_testbed(TestbedShape.read(document, problems), problems)
    problems.raise_if_any()
    return result


def _experiment(
    document: Mapping, pinned: Sequence[str], deliveries: DeliveryKeys, problems: ProblemLog
) -> Experiment:
    points, open_testbed = [], partial(_open, problems=problems)
    try:
        for setting, varied in sweep_points(document, pinned, open_testbed, problems):
            problems.renew_limits()
            shape = ExperimentShape.read(_with_testbed(varied, problems), problems)
            points.append(SweepPoint(setting, build_experiment(shape, problems, deliveries)))
    except SpecError as error:
        problems.include(error)
    problems.raise_if_any()
    if shape.flow_defaults:
        _refuse_unused_defaults(points, shape.flow_defaults, deliveries, problems)
    first = points[0].experiment
    if not points[0].values:
        return first
    _refuse_flat_sweep(points, shape.lines["sweep"], problems)
    return replace(first, sweep=tuple(points))


def _refuse_unused_defaults(
    points: list[SweepPoint], defaults: Section, deliveries: DeliveryKeys, problems: ProblemLog
) -> None:
    cases = (case for point in points for case in point.experiment.cases)
    used = sorted({flow.delivery for case in cases for flow in case.flows})
    for name, where in defaults.lines.items():
        if all(name in deliveries.unused_by(each) for each in used) and defaults.enables(name):
            problems.error(
                where,
                f'"{name}" has no effect with delivery {" or ".join(used)}; '
                f"remove it, or use delivery {' or '.join(deliveries.accepting(name))}",
            )


def _refuse_flat_sweep(points: Sequence[SweepPoint], where: Location, problems: ProblemLog) -> None:
    """Refuses a swept key that changes nothing, as its flat curve would be believed."""
    for axis, (path, _) in enumerate(points[0].values):
        along = defaultdict(list)
        for point in points:
            along[point.values[:axis] + point.values[axis + 1 :]].append(point.experiment)
        if all(len(curve) > 1 and _alike(curve) for curve in along.values()):
            problems.error(
                where,
                f"sweeping {quote(path)} changes nothing; if it is a default, every flow or link "
                "sets its own, so remove those",
            )


def _alike(experiments: Sequence[Experiment]) -> bool:
    first = resolved(experiments[0])
    return all(resolved(other) == first for other in experiments[1:])


def _read(path: Path, problems: ProblemLog) -> Mapping:
    document = read_document(path, problems)
    if isinstance(document, Mapping):
        return document
    found = "is empty" if document == "" else "has no 'key: value' lines at its top level"
    fix = _NEEDS if document == "" else f"{_NEEDS}, and {_IMPORT}"
    raise SpecError.at(document.where, f"this file {found}; {fix}")


def _is_experiment(document: Mapping, problems: ProblemLog) -> bool:
    keys = {keyword(key) for key in document}
    if keys.isdisjoint(_TELLING_KEYS):
        keys = {misspelling_of(key, _TELLING_KEYS) or key for key in list(keys)[:100]}
    if keys.isdisjoint(_TELLING_KEYS):
        problems.stop(document.where, f"this is not a graftlab spec; {_NEEDS}, and {_IMPORT}")
    return not keys.isdisjoint(_EXPERIMENT_KEYS)


def _open(reference: Text, problems: ProblemLog) -> Mapping:
    document = _read(find_testbed(reference.tidy()), problems)
    if any(keyword(key) in _EXPERIMENT_KEYS for key in document):
        message = f"{quote(reference)} is an experiment; name a testbed here"
        raise SpecError.at(reference.where, message)
    return document


def _with_testbed(document: Mapping, problems: ProblemLog) -> Mapping:
    """Replaces a testbed's name or path with the contents of its file."""
    for key, value in document.items():
        if keyword(key) == "testbed" and isinstance(value, Text) and value.strip():
            try:
                document[key] = _open(value, problems)
            except SpecError as error:
                problems.include(error)
                document[key] = Faulty(value.where)
    return document
