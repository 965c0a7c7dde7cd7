"""Internal: report.html and plots/, made from a result folder alone."""
