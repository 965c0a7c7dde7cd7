"""MRP-MC's spec keys and events."""
