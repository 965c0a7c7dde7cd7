- name: Configure FRR
  node_files:
    dest: /etc/frr
    files:
      frr.conf: "{{ lookup('ansible.builtin.template', 'frr.conf.j2') }}"
