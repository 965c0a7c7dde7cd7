"""Internal: plans the groups of `delivery: mrt`."""
