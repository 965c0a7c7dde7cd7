lsr_sysctls:
  net.ipv4.ip_forward: 1
  net.ipv4.conf.default.forwarding: 1
  # A Path keeps its first router's address, and must be heard if it loops back there.
  net.ipv4.conf.all.accept_local: 1
  # OSPF joins a group on each interface; the kernel's default is 20.
  net.ipv4.igmp_max_memberships: 4096
