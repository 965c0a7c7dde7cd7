"""Internal: what a lab runs for multipoint LDP beside its routers."""
