"""Plans a testbed's interfaces, addresses and IP routes."""
