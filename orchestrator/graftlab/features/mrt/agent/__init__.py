"""Internal: connects MRT to the kernel, on routers and on hosts."""
