from graftlab.router.protocols.ldp.speaker import Extension

__all__ = ["Extension"]
