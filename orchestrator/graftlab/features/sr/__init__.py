"""Segment routing's multicast (RFC 9524), and ingress replication. See docs/reference/sr.md."""

from graftlab.registry import Feature, Lazy, RouterService, Scheme

FEATURE = Feature(
    schemes=(
        Scheme(
            "sr-p2mp",
            Lazy(__name__, "plan.scheme:plan_tree"),
            keys=("address", "grafts", "max_grafts", "tree", "max_fanout", "redundant"),
            is_tree=True,
            verbs=("join", "leave"),
            follows_routes=True,
            plan_legs=Lazy(__name__, "plan.scheme:plan_legs"),
        ),
        Scheme(
            "ingress-replication",
            Lazy(__name__, "plan.scheme:plan_ingress_replication"),
            keys=("address",),
            is_tree=True,
            verbs=("join", "leave"),
            follows_routes=True,
        ),
    ),
    finish_plan=Lazy(__name__, "plan.finish:finish"),
    service=RouterService(
        "mpls replication-segment",
        grammar=Lazy(__name__, "agent.language:GRAMMAR"),
        start=Lazy(__name__, "agent.service:ReplicationService"),
    ),
    attach=Lazy(__name__, "lab.hook:attach"),
)
