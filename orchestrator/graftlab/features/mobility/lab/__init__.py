"""Internal: moves a lab's hosts between routers, and counts what that costs."""
