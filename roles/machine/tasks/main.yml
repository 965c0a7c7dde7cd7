- name: Look for this very graftlab, and for the programs that a lab needs
  ansible.builtin.raw: "sh -c {{ lookup('ansible.builtin.template', 'survey.sh.j2') | quote }}"
  register: machine_survey
  changed_when: false

- name: Install what is missing
  ansible.builtin.include_tasks: install.yml
  when: machine_missing | length > 0 or machine_found | length == 0

- name: Say how to start graftlab here
  machine_login:
    python: "{{ (machine_found + [machine_home ~ '/bin/python']) | first }}"
    address: "{{ graftlab_address | default(ansible_host) | default(inventory_hostname) }}"
    port: "{{ graftlab_port | default(4789) }}"
    nodes: "{{ graftlab_nodes | default([]) }}"
