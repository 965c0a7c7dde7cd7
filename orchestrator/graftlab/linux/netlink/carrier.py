from graftlab.linux.netlink.interfaces import CarrierWatch

__all__ = ["CarrierWatch"]
