"""One LSP that the NIMS manages, with the graft that passes its packets on."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from graftlab.plan.te.graph import Path, Step, step_of
from graftlab.plan.te.tree_lsps import TreeLsp
from graftlab.router.config.model import Graft, Tunnel

Ends = tuple[str | None, str, str, Step | None]


@dataclass(eq=False)
class SignalledLsp:
    plan: TreeLsp
    tunnel: Tunnel
    graft: Graft  # at its tail; configured only while it feeds something
    feeds: list["SignalledLsp"] = field(default_factory=list)  # as configured
    next_feeds: list["SignalledLsp"] = field(default_factory=list)  # to feed, once those are ready
    carried: bool = False  # packets may have entered it
    awaited: bool = False  # it leads to receivers that are being served, and must lose nothing
    broken: bool = False
    former_paths: list[Path] = field(default_factory=list)  # kept until its latest path is up
    expires: float | None = None

    @property
    def receiver(self) -> str | None:
        return self.plan.exit.peer.node if self.plan.exit else None

    @property
    def whole_path(self) -> Path:
        return (*self.plan.path, self.plan.exit) if self.plan.exit else self.plan.path


def ends_of(plan: TreeLsp) -> Ends:
    return plan.sender, plan.head, plan.tail, step_of(plan.exit) if plan.exit else None


def closure(
    starts: Iterable[SignalledLsp],
    onward: Callable[[SignalledLsp], Iterable[SignalledLsp]] = lambda lsp: lsp.feeds,
    passes: Callable[[SignalledLsp], bool] = lambda lsp: True,
) -> list[SignalledLsp]:
    """Returns `starts` and all the LSPs that they lead to, each once."""
    found = list(dict.fromkeys(filter(passes, starts)))
    seen = set(found)
    for lsp in found:
        for each in onward(lsp):
            if each not in seen and passes(each):
                seen.add(each)
                found.append(each)
    return found
