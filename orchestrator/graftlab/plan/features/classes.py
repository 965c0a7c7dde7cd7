"""Warns where Linux's MPLS would take a flow out of its traffic class."""

from graftlab.plan.draft import CaseDraft
from graftlab.spec.extras.classes import Scheduler, class_of
from graftlab.spec.model import Role


def finish(draft: CaseDraft) -> None:
    testbed = draft.network.spec
    if (
        testbed.forwarding != "kernel"
        or not any(link.extras.get(Scheduler) for link in testbed.links)
        or not any(node.role in (Role.TRANSIT, Role.EGRESS) for node in testbed.nodes)
    ):
        return
    for stream in draft.streams:
        labelled = stream.copies is None or any(copy.labels for copy in stream.copies)
        if labelled and class_of(stream.flow):
            draft.warn(
                stream.flow,
                f'flow "{stream.flow.name}" falls to class 0 wherever the kernel swaps its label, '
                "which the prediction does not know; use forwarding: ebpf",
            )
