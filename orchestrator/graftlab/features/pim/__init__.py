"""`delivery: pim-ssm`: source-specific multicast by PIM and IGMPv3. See docs/reference/pim.md."""

from graftlab.registry import Feature, Lazy, RouterService, Scheme

FEATURE = Feature(
    schemes=(
        Scheme(
            "pim-ssm",
            Lazy(__name__, "plan.scheme:plan"),
            keys=("address", "members"),
            is_tree=True,
            verbs=("join", "leave"),
            families=("ipv4",),
            follows_routes=True,
        ),
    ),
    finish_plan=Lazy(__name__, "plan.finish:finish"),
    service=RouterService(
        "ip pim",
        grammar=Lazy(__name__, "agent.language:GRAMMAR"),
        start=Lazy(__name__, "agent.service:PimService"),
    ),
    attach=Lazy(__name__, "lab.hook:PimHook"),
)
