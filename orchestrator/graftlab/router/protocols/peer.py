"""The failure that is another router's fault."""


class PeerError(Exception):
    """Bytes from the network do not form a valid message."""
