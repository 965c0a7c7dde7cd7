"""The protocols that a router runs, each connected to the kernel.

A package here has a module `language` that offers a `DIALECT`, and a module `service`: see
agent/service.py. RSVP's is always running, as an LSP may pass a router that has no statement.
Any other is started when the configuration first has one of its statements.
"""
