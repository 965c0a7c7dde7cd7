"""What a lab does for MRP-MC beside running its routers."""
