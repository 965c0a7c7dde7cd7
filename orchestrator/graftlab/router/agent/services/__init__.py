"""The protocols that a router runs beside RSVP, each connected to the kernel.

A package here has a module `language` that offers a `DIALECT`. Its service is started on a router
when the configuration first has one of its statements: see agent/service.py.
"""
