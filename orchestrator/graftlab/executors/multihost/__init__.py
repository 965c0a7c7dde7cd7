"""One lab on several machines: `--inventory`."""
