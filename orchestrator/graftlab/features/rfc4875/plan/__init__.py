"""Plans RFC 4875's point-to-multipoint LSPs."""
