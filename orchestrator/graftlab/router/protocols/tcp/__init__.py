"""A small TCP (RFC 9293), which carries LDP's sessions on the virtual clock."""
