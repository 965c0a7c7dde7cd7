"""Internal: the features, each in a folder of its own. See docs/internals/adding-a-feature.md."""

FEATURES = [
    "mobility",
    "mrp",
    "mrt",
    "rfc4875",
]
