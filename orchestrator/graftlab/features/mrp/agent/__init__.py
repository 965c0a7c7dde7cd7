"""MRP-MC on a router: planes and their trees, signalled over its LDP sessions."""
