"""MRT's spec keys."""
