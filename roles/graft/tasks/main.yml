- name: Configure the agent's grafts
  node_files:
    dest: /etc/graftlab/agent.d
    files:
      30-grafts.conf: "{{ lookup('ansible.builtin.template', '30-grafts.conf.j2') }}"
