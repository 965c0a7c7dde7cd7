"""Internal: plans the two legs of a redundant stream."""
