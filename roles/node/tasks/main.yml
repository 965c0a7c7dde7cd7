# The sysctls of defaults/ must precede the links, so graftlab sets them as the node is made.
- name: Describe the node to the programs on it
  node_files:
    dest: /etc/graftlab
    files:
      node.json: "{{ node_facts | to_nice_json }}"
