- name: Check the user
  ansible.builtin.assert:
    that: "'user: 0' in machine_survey.stdout_lines"
    fail_msg: a lab needs root; log in as root, or set ansible_become=true
    quiet: true

- name: Install Debian packages
  ansible.builtin.apt:
    name: "{{ machine_missing }}"
    install_recommends: false
    cache_valid_time: 86400
    policy_rc_d: 101 # a lab starts its own daemons
  when: machine_missing | length > 0

- name: Install graftlab
  when: machine_found | length == 0
  block:
    - name: Check the processor
      ansible.builtin.assert:
        that: machine_survey.stdout is contains(machine_our_architecture)
        fail_msg: graftlab's programs are built for {{ machine_our_architecture }}
        quiet: true

    - name: Look for Python's venv
      ansible.builtin.command:
        argv: ["{{ machine_python }}", -c, "import ensurepip, tomllib"]
      register: machine_venv
      changed_when: false
      failed_when: false

    - name: Install Python's venv
      ansible.builtin.apt:
        name: python3-venv
        install_recommends: false
        cache_valid_time: 86400
      when: machine_venv.rc != 0

    - name: Make a virtual environment
      ansible.builtin.command:
        argv: ["{{ machine_python }}", -m, venv, --clear, "{{ machine_home }}"]
      changed_when: true

    - name: Install graftlab's libraries
      ansible.builtin.command:
        argv: "{{ [machine_home ~ '/bin/python', '-m', 'pip', 'install'] + machine_requirements }}"
      changed_when: true

    - name: Find where packages go
      ansible.builtin.command:
        argv: ["{{ machine_home }}/bin/python", -c, "import site; print(site.getsitepackages()[0])"]
      register: machine_site
      changed_when: false

    # Last, so that an installation that was cut short has the wrong digest, and is done again.
    - name: Copy graftlab
      ansible.builtin.unarchive:
        src: "{{ machine_archive }}"
        dest: "{{ machine_site.stdout }}"
