"""Decides which of a study's cases run on the virtual clock, and says why."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import asdict, replace
from functools import cached_property

from graftlab.executors.base import Cluster, Executor, SideBySide
from graftlab.lab.engines import Engines
from graftlab.plan.host_load import heavy_cases
from graftlab.plan.virtual import real_time_need
from graftlab.results.model import Manifest, Run, title_of
from graftlab.study.schedule import Study, only_cases

_MOST_NAMES = 3


class ClockChoice:
    def __init__(self, study: Study, executor: Executor | Cluster) -> None:
        self._study, self._executor = study, executor

    def foreseen(self) -> str | None:
        """Says why `clock: auto` should be virtual from the start, if it should."""
        if self._study.prefer_virtual:
            return "`nightly` uses it wherever it can"
        if self._study.spec.search:
            return "a search uses it wherever it can"
        if self._executor.host().get("vm_accelerator") == "tcg":
            return "a VM without KVM disturbs every run in real time"
        for case, _ in heavy_cases(self._study.chosen):
            return f'this host is unlikely to carry case "{case.name}" in real time'
        return None

    @cached_property
    def staying(self) -> dict[str, str]:
        """The cases that `clock: auto` keeps in real time, each with what it needs that for.

        A case that must stay at one point of the sweep stays at all, so that a curve has one clock.
        """
        study, executor = self._study, self._executor
        if not isinstance(executor, SideBySide):
            return dict.fromkeys(study.case_names, "--inventory")
        needs: dict[str, str] = {}
        for plan in study.chosen:
            for case in plan.cases:
                if need := real_time_need(plan.network, case):
                    needs.setdefault(case.spec.name, need)
            rest = only_cases(plan, set(study.case_names) - set(needs))
            engines = executor.engines(rest, "real"), executor.engines(rest, "virtual")
            for case, real, virtual in zip(rest.cases, *engines, strict=True):
                if real.routing != virtual.routing:
                    needs[case.spec.name] = f"routing by {real.routing}"
        return needs

    @property
    def movable(self) -> tuple[str, ...]:
        """The cases that can go over to the virtual clock."""
        return tuple(name for name in self._study.case_names if name not in self.staying)

    def gone_over(self, manifest: Manifest, cause: str) -> Manifest:
        """Returns the manifest with every case that can on the virtual clock."""
        if not self.movable:
            return manifest
        line = f"The experiment went over to the virtual clock, because {cause}."
        return replace(
            manifest,
            virtual_cases=self.movable,
            engines=self.engines(self.movable),
            went_over=f"{line} {self.who_stays()}".rstrip(),
        )

    def who_stays(self) -> str:
        """Returns a sentence for each reason that keeps some cases in real time."""
        by_need = defaultdict(list)
        for name, need in self.staying.items():
            by_need[need].append(f'"{name}"')
        sentences = []
        for need, names in by_need.items():
            listed = ", ".join(names[:_MOST_NAMES])
            if more := len(names[_MOST_NAMES:]):
                listed += f" and {more} more"
            subject = f"Cases {listed} stay" if names[1:] else f"Case {listed} stays"
            sentences.append(f"{subject} in real time, for {need}.")
        return " ".join(sentences)

    def engines(self, virtual_cases: Collection[str]) -> dict[str, str]:
        """Names the engines in use, if these cases are virtual and the others real."""
        real_cases = set(self._study.case_names) - set(virtual_cases)
        engines: list[Engines] = []
        for plan in self._study.chosen:
            for clock, names in (("real", real_cases), ("virtual", virtual_cases)):
                if names:
                    engines += self._executor.engines(only_cases(plan, names), clock)
        return {
            part: ", ".join(dict.fromkeys(asdict(each)[part] for each in engines))
            for part in ("routing", "forwarding", "links")
        }


def disturbance(run: Run) -> str:
    return (
        f"run {run.number}, {title_of(run.case, run.point)}, was disturbed: {run.disturbances[0]}"
    )
