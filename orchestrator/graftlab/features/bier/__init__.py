"""`delivery: bier`: Bit Index Explicit Replication (RFC 8279). See docs/reference/bier.md."""

from graftlab.registry import Feature, Lazy, RouterService, Scheme

FEATURE = Feature(
    keys=Lazy(__name__, "spec.keys:KEY_GROUPS"),
    schemes=(
        Scheme(
            "bier",
            Lazy(__name__, "plan.scheme:plan"),
            keys=("address", "members", "grafts", "max_grafts", "bit_string_length"),
            is_tree=True,
            verbs=("join", "leave"),
            follows_routes=True,
            best_grafts=Lazy(__name__, "plan.placement:best_grafts"),
            label_room=Lazy(__name__, "plan.scheme:label_room"),
        ),
    ),
    finish_plan=Lazy(__name__, "plan.finish:finish"),
    service=RouterService(
        "bier",
        grammar=Lazy(__name__, "agent.language:GRAMMAR"),
        start=Lazy(__name__, "agent.service:BierService"),
    ),
    attach=Lazy(__name__, "lab.hook:attach"),
)
