# A machine that runs a share of a lab, for `graftlab run --inventory`.
dependencies: []
