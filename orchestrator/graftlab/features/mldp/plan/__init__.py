"""Internal: plans the trees of multipoint LDP."""
