"""Internal: Linux's interfaces for networking: netlink, namespaces, sockets, tc and libbpf."""
