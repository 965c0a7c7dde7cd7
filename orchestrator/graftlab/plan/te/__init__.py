"""Trees of grafted LSPs. The planner grows them, and the NIMS mends them by the same code."""
