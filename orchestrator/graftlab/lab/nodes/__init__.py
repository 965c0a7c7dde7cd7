"""Sets up each node's kernel: addresses, routes, neighbours and sysctls."""
