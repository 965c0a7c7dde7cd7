"""Hosts that move, followed by DFP or by IS-IS alone. See docs/papers/dfp.md."""

from graftlab.registry import Feature, Lazy, RouterService

FEATURE = Feature(
    keys=Lazy(__name__, "spec.keys:KEY_GROUPS"),
    verbs=("move", "scatter"),
    finish_plan=Lazy(__name__, "plan.finish:finish"),
    service=RouterService(
        "mobility",
        grammar=Lazy(__name__, "agent.language:GRAMMAR"),
        start=Lazy(__name__, "agent.service:MobilityService"),
    ),
    attach=Lazy(__name__, "lab.hook:MobilityHook"),
    tables=("mobility", "moves"),
    event_tables=("moves",),
    plots=Lazy(__name__, "report:hops"),
    needs={"mobility: dfp": ("FRR", "TUN")},
    one_machine_only="has `mobility`, and a host cannot move from one machine to another",
    real_time_only="FRR's IS-IS follows each move in real time",
)
