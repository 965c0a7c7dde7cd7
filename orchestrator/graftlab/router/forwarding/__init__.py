"""Internal: the label table, and the engine that forwards by it."""
