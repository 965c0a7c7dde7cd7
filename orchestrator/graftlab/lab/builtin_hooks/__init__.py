"""The hooks that belong to the core, and to no feature."""
