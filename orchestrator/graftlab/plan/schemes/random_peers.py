"""`delivery: random`: each sender shares its rate among some of the receivers, in plain IP."""

from collections.abc import Sequence
from dataclasses import replace
from random import Random

from graftlab.plan.draft import CaseDraft
from graftlab.plan.schemes import ip
from graftlab.registry import Scheme
from graftlab.spec.model import Flow


def plan(draft: CaseDraft, flow: Flow, sender: str, receivers: Sequence[str]) -> None:
    """The peers follow from the names, not the seed, so that repeats have the same receivers."""
    if flow.peers and flow.peers < len(receivers):
        receivers = Random(f"{flow.name} {sender}").sample(receivers, flow.peers)
    share = flow.rate_bps and max(1, flow.rate_bps // len(receivers))
    ip.plan(draft, replace(flow, rate_bps=share), sender, receivers)


SCHEME = Scheme("random", plan, keys=("members", "peers"), is_plain_ip=True)
