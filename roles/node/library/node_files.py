"""Documents `node_files`, whose code is in action_plugins/."""

DOCUMENTATION = """
module: node_files
short_description: Write several files into a folder of a node
description:
  - Unlike M(ansible.builtin.template), it runs nothing on the node, so it is quick and works in
    an image without Python.
author: graftlab
options:
  dest:
    description: The folder.
    type: str
    required: true
  files:
    description: The text of each file, by its name.
    type: dict
    required: true
"""

EXAMPLES = """
- name: Refresh RSVP state every five seconds
  node_files:
    dest: /etc/graftlab/agent.d
    files:
      85-refresh.conf: ip rsvp refresh-interval 5
"""
