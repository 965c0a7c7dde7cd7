"""`delivery: mldp`: trees that multipoint LDP builds (RFC 6388). See docs/reference/mldp.md."""

from graftlab.registry import Feature, Lazy, RouterService, Scheme

FEATURE = Feature(
    schemes=(
        Scheme(
            "mldp",
            Lazy(__name__, "plan.scheme:plan"),
            keys=("address", "members"),
            is_tree=True,
            verbs=("join", "leave"),
            follows_routes=True,
        ),
    ),
    finish_plan=Lazy(__name__, "plan.finish:finish"),
    service=RouterService(
        "mpls mldp",
        grammar=Lazy(__name__, "agent.language:GRAMMAR"),
        start=Lazy(__name__, "agent.service:MldpService"),
    ),
    attach=Lazy(__name__, "lab.hook:attach"),
)
