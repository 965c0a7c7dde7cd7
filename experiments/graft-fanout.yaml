# yaml-language-server: $schema=../schema/experiment.json
#
# Unicast sends a copy for each receiver over the trunk, which has room for four. The tree sends
# one, and the graft router makes the rest.
description: Loss, delay and link load against the number of receivers, unicast beside P2MP
duration: 3s
repeat: 3
seed: 1

testbed:
  link_defaults: {rate: 100Mbit/s}
  nodes:
    sender: host
    ingress: ingress
    graft: graft
    e1..e8: egress
    r1..r8: host
  links:
    - [sender, ingress]
    - {ends: [ingress, graft], name: trunk, rate: 10Mbit/s, queue: 20}
    - [graft, e1..e8]
    - [e1..e8, r1..r8]

flow_defaults: {from: sender, rate: 2Mbit/s, size: 1492}
sweep:
  flow_defaults.to: [r1, r1..r2, r1..r4, r1..r6, r1..r8]

cases:
  unicast:
    flows: [{delivery: unicast}]
  p2mp:
    flows: [{delivery: p2mp}]
    expect: {loss: {max: 0.1%}}
