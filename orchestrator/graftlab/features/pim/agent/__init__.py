"""Internal: connects PIM to a router's sockets, routes and label table."""
