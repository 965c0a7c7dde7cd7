"""An executor in another process: a VM's guest, or the child of a Dask worker."""
