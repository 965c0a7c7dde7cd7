"""The API for delivery schemes in other packages. See docs/reference/adding-a-scheme.md."""

from graftlab.plan.schemes.entry_points import Branch, Link, TreeBuilder

__all__ = ["Branch", "Link", "TreeBuilder"]
