"""Joins one machine's partition of a lab to the others, with tunnels, clocks and proxies."""
