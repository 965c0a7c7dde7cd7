"""Internal: what a lab runs for MRT beside its routers."""
