"""Internal: joins a lab's receivers to their channels."""
