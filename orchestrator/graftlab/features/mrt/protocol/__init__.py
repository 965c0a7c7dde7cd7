"""Ishikawa's Multicast Routing Tree (MRT). Section numbers are those of his paper."""

from graftlab.features.mrt.protocol.codec import decode, encode

__all__ = ["decode", "encode"]
