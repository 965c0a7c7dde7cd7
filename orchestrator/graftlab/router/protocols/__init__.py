"""Protocols without IO: bytes and time go in, actions come out."""
