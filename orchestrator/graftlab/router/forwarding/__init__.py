"""Internal: a router's label table, and the two engines that forward by it."""
