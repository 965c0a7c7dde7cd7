"""Internal: the service for node labels and tracked routes."""
