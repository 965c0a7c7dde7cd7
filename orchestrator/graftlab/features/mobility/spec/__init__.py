"""Mobility's spec keys and events."""
