"""What joins one machine's share of a lab to the others: tunnels, clocks and routers' sockets."""
