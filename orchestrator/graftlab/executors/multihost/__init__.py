"""Spreads one lab over several machines, for `--inventory`."""
