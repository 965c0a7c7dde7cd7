"""Internal: the features, each in a folder of its own. See docs/internals/adding-a-feature.md."""

FEATURES = [
    "bier",
    "mldp",
    "mobility",
    "mrp",
    "mrt",
    "pim",
    "redundant",
    "rfc4875",
    "sr",
    "video",
]
