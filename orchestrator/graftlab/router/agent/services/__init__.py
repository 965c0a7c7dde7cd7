"""The core's protocols, each connected to the kernel by a `Service` (see agent/service.py)."""
