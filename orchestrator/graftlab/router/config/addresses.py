from graftlab.router.config.conflicts import check_addresses, unknown_interfaces

__all__ = ["check_addresses", "unknown_interfaces"]
