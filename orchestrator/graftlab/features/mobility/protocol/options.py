from graftlab.features.mobility.protocol.registry import DfpOptions

__all__ = ["DfpOptions"]
