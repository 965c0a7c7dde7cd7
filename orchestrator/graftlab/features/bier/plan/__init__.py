"""Plans BIER: who has it, and the tables that each such router starts with."""
