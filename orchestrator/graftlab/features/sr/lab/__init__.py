"""Internal: the controller that moves replication segments while a lab runs."""
