"""The statements that configure static label entries."""
