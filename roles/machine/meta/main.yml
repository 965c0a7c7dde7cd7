# A machine that runs a partition of a lab, for `graftlab run --inventory`.
dependencies: []
