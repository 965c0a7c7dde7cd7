# What the image must hold. Ansible's modules need Python, and Containernet needs net-tools.
node_packages: [iperf3, iproute2, iputils-ping, net-tools, python3]
