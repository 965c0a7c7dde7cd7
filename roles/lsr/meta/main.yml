# A standard unicast label switching router: LSPs may start at it, cross it and end at it.
dependencies: [node]
