"""Internal: the back ends whose nodes are Docker containers."""
