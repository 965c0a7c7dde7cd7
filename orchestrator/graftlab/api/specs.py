"""`graftlab.load`, and the arguments that the other functions share with it."""

import json
import logging
import os
from collections.abc import Collection, Mapping

from graftlab import spec as language
from graftlab.errors import Location, SpecError
from graftlab.plan import loading, plan_network
from graftlab.spec.parse.files.lookup import find_spec
from graftlab.spec.problems import hint, quote
from graftlab.study.schedule import prepare

Source = str | os.PathLike[str]
Settings = Mapping[str, object]

log = logging.getLogger("graftlab")


class Spec:
    """A valid experiment or testbed, from `load`."""

    def __init__(self, source: Source, settings: Settings) -> None:
        self._model = model = model_of(source, settings)
        self._path = find_spec(os.fspath(source)).absolute()
        self._settings = dict(settings)
        if isinstance(model, language.Experiment):
            testbed, cases, warnings = model.testbed, model.cases, prepare(model).warnings
        else:
            testbed, cases, warnings = model, (), plan_network(model).warnings
        self.name: str = str(model.name)
        self.nodes: Mapping[str, str] = {str(each.name): each.role.value for each in testbed.nodes}
        self.links: tuple[tuple[str, str], ...] = tuple(each.ends for each in testbed.links)
        self.cases: tuple[str, ...] = tuple(str(each.name) for each in cases)
        self.warnings: tuple[str, ...] = tuple(map(str, warnings))

    def __repr__(self) -> str:
        return f"<graftlab.Spec {self.name!r}: {len(self.nodes)} nodes, {len(self.cases)} cases>"


def load(spec: Source, *, settings: Settings | None = None) -> Spec:
    """Reads and checks a file, or a shipped experiment or testbed. Needs no root.

    `settings` change keys as `--set` does: {"flow_defaults.rate": "10Mbit/s"}.
    """
    return Spec(spec, settings or {})


def model_of(
    spec: Spec | Source, settings: Settings | None
) -> language.Experiment | language.Testbed:
    """Returns the spec's model. Settings apply to its text, so with any, a `Spec` is read again."""
    if isinstance(spec, Spec):
        return model_of(spec._path, {**spec._settings, **settings}) if settings else spec._model
    return loading.load(os.fspath(spec), overrides=as_words(settings or {}))


def as_words(settings: Settings) -> list[str]:
    """Writes each setting as a command takes it: KEY=VALUE."""
    return [f"{key}={_as_yaml(key, value)}" for key, value in settings.items()]


def _as_yaml(key: str, value: object) -> str:
    def plain(other: object) -> object:
        if hasattr(other, "tolist"):  # numpy's numbers and arrays
            return other.tolist()
        if isinstance(other, os.PathLike):
            return os.fspath(other)
        message = f"a {type(other).__name__} is no value; give text, a number, a list or a dict"
        raise SpecError.at(Location(key), message)

    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=plain)


def check_backend(name: str, choices: Collection[str], argument: str = "backend") -> None:
    if name not in choices:
        fix = hint(name, choices, "back ends")
        raise SpecError.at(Location(argument), f"{quote(name)} cannot be used here; {fix}")
