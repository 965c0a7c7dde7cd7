frr_packages: [frr]
