"""Internal: what a lab runs for RFC 4875's trees beside its routers."""
