- name: Configure the agent's tunnels, bindings and services
  node_files:
    dest: /etc/graftlab/agent.d
    files:
      10-tunnels.conf: "{{ lookup('ansible.builtin.template', '10-tunnels.conf.j2') }}"
      20-bindings.conf: "{{ lookup('ansible.builtin.template', '20-bindings.conf.j2') }}"
      50-services.conf: "{{ lookup('ansible.builtin.template', '50-services.conf.j2') }}"
      80-own.conf: "{{ lookup('ansible.builtin.template', '80-own.conf.j2') }}"
