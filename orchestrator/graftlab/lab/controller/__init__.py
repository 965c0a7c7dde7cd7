"""Internal: bases for the hooks that stand in for a controller."""
