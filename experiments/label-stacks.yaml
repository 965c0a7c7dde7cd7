# yaml-language-server: $schema=../schema/experiment.json
description: LDP's LSPs inside an RSVP-TE tunnel, across a core that runs no LDP
duration: 3s

testbed:
  link_defaults: {rate: 100Mbit/s}
  nodes:
    sender: host
    ingress: ingress
    head: router
    core-1..core-2: {role: transit, ldp: none}
    tail: router
    egress: egress
    receiver: host
  links:
    - [sender, ingress]
    - [ingress, head]
    - [head, core-1]
    - [core-1, core-2]
    - [core-2, tail]
    - [tail, egress]
    - [egress, receiver]

ldp: {tunnels: [[head, tail]]}

# Packets of the links' whole MTU: the labels come on top.
flow_defaults: {from: sender, to: receiver, delivery: ldp, rate: 10Mbit/s, size: 1500}

cases:
  ipv4:
    description: One label from ingress to head, two through the core, and one to the egress
    flows: [{family: ipv4}]
    expect: {loss: {max: 0%}}
  ipv6:
    description: The same stack over IPv6, with LDP's sessions on IPv6 too
    flows: [{family: ipv6}]
    expect: {loss: {max: 0%}}
