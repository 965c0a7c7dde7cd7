"""What a delivery scheme in another package is written against: see docs/reference/adding-a-
scheme.md.
"""

from graftlab.plan.schemes.entry_points import Branch, TreeBuilder

__all__ = ["Branch", "TreeBuilder"]
