host_sysctls:
  net.ipv4.ip_forward: 0
  # A receiver joins a group for each tree that it is on; the kernel's default is 20.
  net.ipv4.igmp_max_memberships: 4096
