"""Internal: plans trees of replication segments."""
