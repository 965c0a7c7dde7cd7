# yaml-language-server: $schema=../schema/experiment.json
#
# The core of the graft paper's testbed, with its rates and its DVTS stream, but with 16 egress
# routers in place of two. Each has three receivers, the most whose copies fit on its link.
#
# A stream takes 30.8 Mbit/s on the wire. So three copies fit between the ingress and the core, and
# 32 between the graft router and the core. A method that lets the core itself replicate puts one
# copy on each link and reaches the end of the range, but it needs a core router that can do that.
description: How many receivers of a DVTS stream the paper's core carries, by method
duration: 300ms
seed: 1

testbed:
  link_defaults: {rate: 100Mbit/s, queue: 110}
  nodes:
    sender: host
    # Each router could replicate. A case's method decides which of them do.
    ingress: router
    core: router
    graft: router
    e1..e16: router
    r1..r48: host
  links:
    # The paper gives each unicast stream a sender of its own, so this link must not be the limit.
    - {ends: [sender, ingress], rate: none}
    - [ingress, core]
    - {ends: [core, graft], rate: 1Gbit/s}
    - [core, e1..e16]
    - [e1, r1..r3]
    - [e2, r4..r6]
    - [e3, r7..r9]
    - [e4, r10..r12]
    - [e5, r13..r15]
    - [e6, r16..r18]
    - [e7, r19..r21]
    - [e8, r22..r24]
    - [e9, r25..r27]
    - [e10, r28..r30]
    - [e11, r31..r33]
    - [e12, r34..r36]
    - [e13, r37..r39]
    - [e14, r40..r42]
    - [e15, r43..r45]
    - [e16, r46..r48]

flow_defaults: {from: sender, profile: dvts, expect: {loss: {max: 0%}}}
search: {key: flow_defaults.to, from: r1, to: r1..r48}
labels:
  unicast: Unicast LSPs
  ingress-replication: Ingress replication
  grafting: Grafting
  rfc4875: RFC 4875
  sr-p2mp: SR P2MP
  mldp: mLDP
  pim-ssm: PIM-SSM
  bier: BIER

cases:
  unicast:
    description: The sender sends a copy to each receiver.
    flows: [{delivery: unicast}]
  ingress-replication:
    description: The ingress sends a copy to each egress router, which copies it to its receivers.
    flows: [{delivery: ingress-replication}]
  grafting:
    description: The graft router sends a copy to each receiver, back through the core.
    flows: [{delivery: p2mp, grafts: [graft]}]
  rfc4875:
    description: The core and the egress routers replicate, on a P2MP LSP that RSVP-TE signals.
    flows: [{delivery: rfc4875}]
  sr-p2mp:
    description: The core and the egress routers replicate, by segments that a controller installs.
    flows: [{delivery: sr-p2mp}]
  mldp:
    description: The core and the egress routers replicate, on a P2MP LSP that LDP signals.
    flows: [{delivery: mldp}]
  pim-ssm:
    description: The core and the egress routers replicate IP packets, on a tree that PIM joins.
    flows: [{delivery: pim-ssm}]
  bier:
    description: The core and the egress routers replicate, by the bits in each packet's header.
    flows: [{delivery: bier}]
