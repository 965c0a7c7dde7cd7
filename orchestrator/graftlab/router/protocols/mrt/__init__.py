"""Internal: Ishikawa's Multicast Routing Tree. Section numbers are those of his paper."""

from graftlab.router.protocols.mrt.codec import decode, encode

__all__ = ["decode", "encode"]
