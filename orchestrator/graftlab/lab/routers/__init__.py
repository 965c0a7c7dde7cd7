"""Starts and supervises a lab's router agents and its controller."""
