"""Internal: turns raw records into figures, tables and the result folder."""
