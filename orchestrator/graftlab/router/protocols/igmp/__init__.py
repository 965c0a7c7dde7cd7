"""Internal: IGMP's messages, and its host's side. Each multicast protocol has its own querier."""
