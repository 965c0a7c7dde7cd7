"""Everything that runs inside a router. Imports nothing from the orchestrator's layers."""
