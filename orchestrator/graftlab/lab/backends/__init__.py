"""The back ends, which make a lab's nodes as namespaces or as containers."""
