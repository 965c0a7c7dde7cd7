"""Loads the file that a SPEC argument names, as a valid experiment or testbed."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from graftlab.errors import Location, SpecError
from graftlab.spec.model import Experiment, SweepPoint, Testbed
from graftlab.spec.model.deliveries import UNKNOWN_DELIVERIES, DeliveryKeys
from graftlab.spec.parse.experiment import build_experiment
from graftlab.spec.parse.files.document import Faulty, Mapping, Text, Value, keyword, read_document
from graftlab.spec.parse.files.lookup import find_spec, find_testbed
from graftlab.spec.parse.files.overrides import apply_override, set_value
from graftlab.spec.parse.resolve import resolved
from graftlab.spec.parse.search import WrittenSearch, read_search
from graftlab.spec.parse.section import Section
from graftlab.spec.parse.shapes import ExperimentShape, TestbedShape
from graftlab.spec.parse.sweep import Setting, sweep_points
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
    search = read_search(document, pinned, problems)
    searched = _Searched(search, deliveries) if search else None
    try:
        for setting, varied in sweep_points(document, pinned, open_testbed, problems):
            if searched:
                shape, experiment = searched.add(setting, varied, problems)
            else:
                shape, experiment = _build(varied, deliveries, problems)
            points.append(SweepPoint(setting, experiment))
    except SpecError as error:
        problems.include(error)
    problems.raise_if_any()
    if shape.flow_defaults:
        built = searched.built.values() if searched else [point.experiment for point in points]
        _refuse_unused_defaults(built, shape.flow_defaults, deliveries, problems)
    first = replace(
        points[0].experiment, search=search.search if search else None, searched=searched
    )
    if not points[0].values:
        return first
    _refuse_flat_sweep(points, shape.lines["sweep"], problems)
    return replace(first, sweep=tuple(points))


def _build(
    document: Mapping, deliveries: DeliveryKeys, problems: ProblemLog
) -> tuple[ExperimentShape, Experiment]:
    problems.renew_limits()
    shape = ExperimentShape.read(_with_testbed(document, problems), problems)
    return shape, build_experiment(shape, problems, deliveries)


class _Searched:
    """Builds the experiment at any value of a search. It serves as `Experiment.searched`."""

    def __init__(self, search: WrittenSearch, deliveries: DeliveryKeys) -> None:
        self._search, self._deliveries = search, deliveries
        self._documents: dict[Setting, Mapping] = {}
        self.built: dict[Setting, Experiment] = {}

    def add(
        self, setting: Setting, document: Mapping, problems: ProblemLog
    ) -> tuple[ExperimentShape, Experiment]:
        """Checks a point of the sweep at each value that is written out. Returns the least."""
        # The testbed's file is read only now, so that an edit cannot change a search under way.
        self._documents[setting] = _with_testbed(document, problems)
        least, *_ = [self._at(setting, *each, problems) for each in self._search.values.items()]
        return least

    def __call__(self, setting: Setting) -> Experiment:
        if setting not in self.built:
            problems, text = ProblemLog(), setting[-1][1]
            try:
                self._at(setting[:-1], text, Text(text, self._search.path.where), problems)
                problems.raise_if_any()
            except SpecError:
                self.built.pop(setting, None)
                raise
        return self.built[setting]

    def _at(
        self, setting: Setting, text: str, value: Value, problems: ProblemLog
    ) -> tuple[ExperimentShape, Experiment]:
        path, open_testbed = self._search.path, partial(_open, problems=problems)
        document = set_value(self._documents[setting], path, value, open_testbed)
        shape, experiment = _build(document, self._deliveries, problems)
        self.built[*setting, (str(path), text)] = experiment
        return shape, experiment


def _refuse_unused_defaults(
    built: Iterable[Experiment], defaults: Section, deliveries: DeliveryKeys, problems: ProblemLog
) -> None:
    cases = (case for experiment in built for case in experiment.cases)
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
