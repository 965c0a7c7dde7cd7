"""Static label entries, which come from the configuration and need no protocol."""
