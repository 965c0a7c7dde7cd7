"""MRP-MC-LDP: multicast over several routing planes. docs/papers/mrp-mc.md describes it.

Sections are those of N. Ogashiwa's thesis (JAIST, 2001), unless an RFC is named.
"""
