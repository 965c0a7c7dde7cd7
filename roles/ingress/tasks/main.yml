- name: Configure the agent's filters
  node_files:
    dest: /etc/graftlab/agent.d
    files:
      90-filters.conf: "{{ lookup('ansible.builtin.template', '90-filters.conf.j2') }}"
