"""Plans for hosts that move between routers. Internal."""
