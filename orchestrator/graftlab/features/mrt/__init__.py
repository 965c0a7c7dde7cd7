"""MRT, the Multicast Routing Tree: receiver-driven multicast. See docs/papers/mrt.md."""

from graftlab.registry import Feature, Lazy, RouterService, Scheme

FEATURE = Feature(
    keys=Lazy(__name__, "spec.keys:KEY_GROUPS"),
    schemes=(
        Scheme(
            "mrt",
            Lazy(__name__, "plan.scheme:plan"),
            keys=("address", "root", "credential", "presents", "to_root"),
            is_tree=True,
            verbs=("join", "leave"),
            families=("ipv4",),
        ),
    ),
    finish_plan=Lazy(__name__, "plan.finish:finish"),
    service=RouterService(
        "mrt",
        grammar=Lazy(__name__, "agent.language:GRAMMAR"),
        start=Lazy(__name__, "agent.service:MrtService"),
    ),
    attach=Lazy(__name__, "lab.hook:MrtHook"),
    tables=("mrt", "mrt_links", "mrt_members", "mrt_refusals", "mrt_trees"),
)
