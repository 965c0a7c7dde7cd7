"""The version of graftlab."""

__version__ = "0.1.0"
