# What every node has in common.
dependencies: []
