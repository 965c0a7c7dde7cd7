"""Internal: a PIM-SSM-only router (RFC 7761 §4.8.2), with no sockets and no clock."""
