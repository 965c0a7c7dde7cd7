# OSPF or IS-IS. A router gets this role beside its own, unless routing is static.
dependencies: [node]
