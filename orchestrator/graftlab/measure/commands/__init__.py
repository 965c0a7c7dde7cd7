"""Flows that the user's own programs make: `tool: command`."""
