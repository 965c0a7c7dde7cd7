"""Starts and supervises a lab's router agents."""
