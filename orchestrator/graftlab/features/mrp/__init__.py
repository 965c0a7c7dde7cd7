"""MRP-MC: multicast over multiple routing planes. See docs/papers/mrp-mc.md."""

from graftlab.registry import Feature, Lazy, RouterService, Scheme

FEATURE = Feature(
    keys=Lazy(__name__, "spec.keys:KEY_GROUPS"),
    verbs=("plane_down", "plane_up"),
    schemes=(
        Scheme(
            "mrp-mc",
            Lazy(__name__, "plan.scheme:plan"),
            keys=("address", "plane"),
            is_tree=True,
            verbs=("join", "leave"),
        ),
    ),
    finish_plan=Lazy(__name__, "plan.finish:finish"),
    service=RouterService(
        "mpls mrp",
        grammar=Lazy(__name__, "agent.language:GRAMMAR"),
        start=Lazy(__name__, "agent.service:MrpService"),
    ),
    attach=Lazy(__name__, "lab.hook:attach"),
    tables=("planes",),
)
