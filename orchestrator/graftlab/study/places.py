"""Opens whatever a study's options name as the place to run it."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from graftlab.errors import Location, SpecError
from graftlab.study.runner import Cluster
from graftlab.study.schedule import Study
from graftlab.study.venue import Venue, open_venue


@dataclass(frozen=True)
class Place:
    backend: str = "netns"
    inside: str = "netns"  # what a VM runs
    cluster: str | None = None  # a Dask scheduler's address
    inventory: Path | None = None  # Ansible's, of the machines that share each lab

    def open(
        self, study: Study, say: Callable[[str], None]
    ) -> AbstractContextManager[Venue | Cluster]:
        if self.inventory is not None:
            from graftlab.study.machines.venue import open_machines

            if self.cluster is not None or self.backend != "netns":
                other = "--cluster" if self.cluster is not None else f"--backend {self.backend}"
                raise SpecError.at(
                    Location("--inventory"),
                    f"this spreads one lab of namespaces over machines, which {other} cannot; "
                    "give only one of the two",
                )
            return open_machines(self.inventory, study.chosen, say)
        if self.cluster is not None:
            from graftlab.study.cluster.venue import open_cluster

            return open_cluster(self.cluster, self.backend, self.inside, say)
        return open_venue(self.backend, say, self.inside)
