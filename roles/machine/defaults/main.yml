# graftlab adds machine_digest, machine_archive, machine_requirements, machine_extras and
# machine_our_*, which describe its own code and Python.
machine_home: "{{ graftlab_cache | default('/var/cache/graftlab') }}/{{ machine_digest }}"
machine_wanted: "{{ ['iproute2', 'util-linux'] + machine_extras }}"
# For each Debian package, a program that shows it is installed. iproute2 brings libbpf.
machine_programs: {iproute2: ip, util-linux: nsenter, frr: vtysh, iperf3: iperf3}
