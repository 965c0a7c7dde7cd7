"""Serves hosts that move between routers: by DFP, or by IS-IS alone."""
