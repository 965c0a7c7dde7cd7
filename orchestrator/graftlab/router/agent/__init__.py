"""Internal: the agent, a process that runs routers' protocols and installs their label tables."""
