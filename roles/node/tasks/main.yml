# The sysctls of defaults/ must precede the links, so graftlab sets them as the node is made.
- name: Name the loopback address, as Docker does not in a container without its network
  node_files:
    dest: /etc
    files:
      hosts: |
        127.0.0.1 localhost
