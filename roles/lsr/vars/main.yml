lsr_packages: [libbpf1, python3]
