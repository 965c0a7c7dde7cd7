"""Turns a spec file into a tree of values, each of which knows its line."""
