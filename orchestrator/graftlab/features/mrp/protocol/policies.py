from graftlab.features.mrp.protocol.settings import UNLIMITED, PlaneMetric, Trigger

__all__ = ["UNLIMITED", "PlaneMetric", "Trigger"]
