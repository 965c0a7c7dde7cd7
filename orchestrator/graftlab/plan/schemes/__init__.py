"""The core's delivery schemes, each a module with a `SCHEME`. choice.py lists them."""
