# A new namespace inherits net.ipv4.conf.all and .default from the host, so each setting that we
# rely on is stated. They are written in this order, as changing ip_forward resets accept_redirects.
node_sysctls:
  net.ipv4.ip_forward: 0
  net.ipv4.conf.default.forwarding: 0
  # Packets leave an LSP on links that no route back to their source uses.
  net.ipv4.conf.all.rp_filter: 0
  net.ipv4.conf.default.rp_filter: 0
  # Packets keep to the planned routes.
  net.ipv4.conf.all.accept_redirects: 0
  net.ipv4.conf.default.accept_redirects: 0
  net.ipv4.conf.all.send_redirects: 0
  net.ipv4.conf.default.send_redirects: 0
  net.ipv4.conf.all.ignore_routes_with_linkdown: 0
  net.ipv4.conf.default.ignore_routes_with_linkdown: 0
  # A node answers ARP for all of its own addresses and no others, and announces nothing unasked.
  net.ipv4.conf.all.arp_filter: 0
  net.ipv4.conf.default.arp_filter: 0
  net.ipv4.conf.all.arp_ignore: 0
  net.ipv4.conf.default.arp_ignore: 0
  net.ipv4.conf.all.arp_notify: 0
  net.ipv4.conf.default.arp_notify: 0
  net.ipv4.conf.all.proxy_arp: 0
  net.ipv4.conf.default.proxy_arp: 0
  # A lab's stray packets stay out of the host's log.
  net.ipv4.conf.all.log_martians: 0
  net.ipv4.conf.default.log_martians: 0
  # A dead program's connection holds its namespace until it gives up: after 6 s, not 100.
  net.ipv4.tcp_orphan_retries: 4
  net.ipv4.tcp_fin_timeout: 6
  # IPv6 would send solicitations and listener reports on every link.
  net.ipv6.conf.all.disable_ipv6: 1
  net.ipv6.conf.default.disable_ipv6: 1
