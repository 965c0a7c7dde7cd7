"""Opens whatever a study's options name as the place to run it."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass

from graftlab.study.runner import Cluster
from graftlab.study.venue import Venue, open_venue


@dataclass(frozen=True)
class Place:
    backend: str = "netns"
    inside: str = "netns"  # what a VM runs
    cluster: str | None = None  # a Dask scheduler's address

    def open(self, say: Callable[[str], None]) -> AbstractContextManager[Venue | Cluster]:
        if self.cluster is not None:
            from graftlab.study.cluster.venue import open_cluster

            return open_cluster(self.cluster, self.backend, self.inside, say)
        return open_venue(self.backend, say, self.inside)
