"""Writes new spec files, and lists those that exist."""
