"""Internal: the agent, which joins configuration, signalling and forwarding."""
