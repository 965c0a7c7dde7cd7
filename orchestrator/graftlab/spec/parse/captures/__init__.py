"""Reads packet captures, with dpkt. It is imported only for a spec that names a capture."""
