"""graftlab: network experiments from YAML, measured on real packets.

docs/compatibility.md lists the public names. Every other module is internal and may change.
"""

__version__ = "0.1.0"
