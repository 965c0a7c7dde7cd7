"""Documents `machine_login`, whose work is done by the action plugin of the same name."""

DOCUMENTATION = """
module: machine_login
short_description: Tell how Ansible logs in to this machine
description: Returns its arguments as C(login), with the settings of the connection and of become.
author: graftlab
options:
  python: {description: A Python there that has this very graftlab., type: str, required: true}
  address: {description: Where its tunnels end., type: str, required: true}
  port: {description: Their UDP port., type: raw, required: true}
  nodes: {description: The nodes that it must have., type: raw, required: true}
"""

EXAMPLES = """
- name: Say how to start graftlab here
  machine_login: {python: /usr/bin/python3, address: 192.0.2.1, port: 4789, nodes: []}
"""
