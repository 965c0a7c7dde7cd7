"""Internal: what a lab reports of redundant streams."""
