"""Internal: executors carry out runs, on this machine, in a VM or on other machines."""
