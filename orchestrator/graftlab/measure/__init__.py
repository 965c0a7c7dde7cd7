"""Internal: drives traffic through a lab and gathers the raw records."""
