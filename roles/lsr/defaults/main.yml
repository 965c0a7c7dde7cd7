lsr_sysctls:
  net.ipv4.ip_forward: 1
  net.ipv4.conf.default.forwarding: 1
