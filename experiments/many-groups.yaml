# yaml-language-server: $schema=../schema/experiment.json
#
# Every group has the same sender and receivers. The routers at the edge must know each group,
# whatever the method, so the question is what the core must hold and hear.
description: The core's state and the control traffic, from 1 to 1,000 groups
duration: 1s
seed: 1
clock: virtual  # on which the routers run on until their control traffic is steady
costs: true

testbed:
  link_defaults: {rate: 1Gbit/s, delay: 1ms}
  nodes: {s: host, ingress: router, core1..core2: router, west: router, east: router, r1..r2: host}
  links: [[s, ingress], [ingress, core1], [core1, core2], [core2, west], [core2, east], [west, r1], [east, r2]]

flow_defaults: {from: s, to: r1..r2, rate: 4kbit/s, size: 125, expect: {loss: {max: 0%}}}
sweep:
  flow_defaults.count: [1, 10, 100, 1000]
figure: {show: [core_label_entries, setup_bytes, steady_bytes_per_min]}
labels:
  flow_defaults.count: Groups
  graft: Grafting
  rfc4875: RFC 4875
  mldp: mLDP
  pim-ssm: PIM-SSM
  sr-p2mp: SR P2MP
  bier: BIER
  ingress-replication: Ingress replication

cases:
  graft: {flows: [{delivery: p2mp}]}
  rfc4875: {flows: [{delivery: rfc4875}]}
  mldp: {flows: [{delivery: mldp}]}
  pim-ssm: {flows: [{delivery: pim-ssm}]}
  sr-p2mp: {flows: [{delivery: sr-p2mp}]}
  bier: {flows: [{delivery: bier}]}
  ingress-replication: {flows: [{delivery: ingress-replication}]}
