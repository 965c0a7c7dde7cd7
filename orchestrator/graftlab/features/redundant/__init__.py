"""`redundant: true`: each packet takes two separate paths. See docs/reference/redundancy.md."""

from graftlab.registry import Feature, Lazy

FEATURE = Feature(
    keys=Lazy(__name__, "spec.keys:KEY_GROUPS"),
    adapt_scheme=Lazy(__name__, "plan.scheme:adapt"),
    finish_plan=Lazy(__name__, "plan.finish:finish"),
    attach=Lazy(__name__, "lab.hook:RedundancyHook"),
    tables=("redundancy",),
)
