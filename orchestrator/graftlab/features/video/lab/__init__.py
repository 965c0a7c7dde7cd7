"""Prepares each video before a run, and plays what arrived of it afterwards."""
