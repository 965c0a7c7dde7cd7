"""Internal: turns a plan into a running network."""
