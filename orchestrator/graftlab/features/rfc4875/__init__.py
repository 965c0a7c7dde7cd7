"""`delivery: rfc4875`: trees that are point-to-multipoint LSPs. See docs/reference/rfc4875.md.

RSVP's own procedures for such LSPs are in the core, as its public codec and language include them.
"""

from graftlab.registry import Feature, Lazy, Scheme

FEATURE = Feature(
    schemes=(
        Scheme(
            "rfc4875",
            Lazy(__name__, "plan.scheme:plan"),
            keys=("address", "reserve", "redundant"),
            is_tree=True,
            verbs=("join", "leave"),
            plan_legs=Lazy(__name__, "plan.scheme:plan_legs"),
            leg_graph=Lazy(__name__, "plan.scheme:speakers_graph"),
        ),
    ),
    finish_plan=Lazy(__name__, "plan.finish:finish"),
    attach=Lazy(__name__, "lab.hook:attach"),
)
