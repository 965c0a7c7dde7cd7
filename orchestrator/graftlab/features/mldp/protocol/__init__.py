"""Internal: the messages and procedures of multipoint LDP, with no sockets and no clock."""
