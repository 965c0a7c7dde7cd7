"""Internal: the clock, event loop, line framing and RPC that all of graftlab's processes share."""
