"""A venue in another process: a VM's guest, or the child of a cluster's worker."""
