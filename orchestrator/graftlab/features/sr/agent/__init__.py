"""Internal: replication segments on a router."""
