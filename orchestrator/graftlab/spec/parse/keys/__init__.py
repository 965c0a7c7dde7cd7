"""Spec keys that come in groups, each with its own reader and writer: see groups.py."""
