"""The error for faults in what another router sent."""


class PeerError(Exception):
    """Bytes from the network do not form a valid message."""
