"""Warns where Linux's MPLS would take a flow out of its traffic class."""

from graftlab.plan.draft import CaseDraft
from graftlab.spec.model import Role


def finish(draft: CaseDraft) -> None:
    testbed = draft.network.spec
    if (
        testbed.forwarding != "kernel"
        or not any(link.scheduler for link in testbed.links)
        or not any(node.role in (Role.TRANSIT, Role.EGRESS) for node in testbed.nodes)
    ):
        return
    for stream in draft.streams:
        labelled = stream.copies is None or any(copy.labels for copy in stream.copies)
        if labelled and stream.flow.traffic_class:
            draft.warn(
                stream.flow,
                f'flow "{stream.flow.name}" falls to class 0 wherever the kernel swaps its label, '
                "which the prediction does not know; use forwarding: ebpf",
            )
