"""Traffic engineering. The planner grows trees of LSPs, and the NIMS repairs them, by this code."""
