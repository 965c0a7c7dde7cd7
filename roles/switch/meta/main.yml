# An Ethernet bridge. Its ports have no addresses.
dependencies: [node]
