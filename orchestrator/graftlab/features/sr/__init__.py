"""Internal."""

from graftlab.registry import Feature

FEATURE = Feature()
