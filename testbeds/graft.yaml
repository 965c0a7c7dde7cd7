# yaml-language-server: $schema=../schema/testbed.json
#
# The testbed of Ogashiwa et al. (2004), section 5.2. Our copy of the paper lacks its figure 6, so
# the rates are inferred from the text and the queue is fitted to the published delay: see
# docs/papers/graft.md.
description: Five senders and five receivers around one core router, with a graft router beside it
link_defaults: {rate: 100Mbit/s, queue: 110}
nodes:
  s1..s5: host
  ingress: ingress
  core: transit
  graft: graft
  egress-a: egress
  egress-b: egress
  r1..r5: host
links:
  - [s1..s5, ingress]
  - [ingress, core]
  - {ends: [core, graft], rate: 1Gbit/s}
  - [core, egress-a]
  - [core, egress-b]
  - [egress-a, r1..r3]
  - [egress-b, r4..r5]
