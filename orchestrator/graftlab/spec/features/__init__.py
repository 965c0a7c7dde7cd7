"""Reads the spec keys of each feature. A module here offers `FEATURES`: see spec/feature.py."""
