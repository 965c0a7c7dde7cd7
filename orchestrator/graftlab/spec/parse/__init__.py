"""Reads and validates spec files. All use of pydantic is here, or in a feature's keys."""
