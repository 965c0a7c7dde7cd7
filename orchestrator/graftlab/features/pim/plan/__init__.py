"""Internal: plans the flows of `delivery: pim-ssm`."""
