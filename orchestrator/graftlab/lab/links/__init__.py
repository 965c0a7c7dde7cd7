"""Shapes, fails, meters and captures a lab's links."""
