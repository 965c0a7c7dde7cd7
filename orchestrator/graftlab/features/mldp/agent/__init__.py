"""Internal: multipoint LDP in a router's agent."""
