"""Internal: runs a whole experiment, case by case, into a result folder."""
