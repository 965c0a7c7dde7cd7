"""Internal: the flow key `redundant`."""
