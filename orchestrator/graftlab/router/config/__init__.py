"""The routers' configuration language, which the planner and the agent both read."""
