# yaml-language-server: $schema=../schema/experiment.json
description: MRT groups rooted at a company, a site and an office, as members come and go
testbed: company
duration: 10s
seed: 1
flow_defaults: {delivery: mrt, rate: 2Mbit/s}

cases:
  company:
    description: A join climbs only to the first router that is on the tree already
    flows: [{from: studio, to: [a1, a2, b1, c1], root: company}]
    events:
      - {at: 10%, join: a1}  # all the way to the root
      - {at: 20%, join: a2}  # to its office
      - {at: 30%, join: b1}  # to its site
      - {at: 40%, join: c1}  # to the root, through the other site
      - {at: 60%, leave: c1}
      - {at: 70%, leave: a1}
      - {at: 80%, leave: b1}
      - {at: 90%, leave: a2}
    expect: {duplicates: {max: 0}}
  site:
    description: The sender reaches the root by a source route, and the group stays in the site
    flows: [{from: a1, to: [a2, b1, b2], root: site-a, to_root: source-route}]
    events:
      - {at: 25%, join: b1}
      - {at: 50%, join: b2}
      - {at: 75%, leave: b1..b2}
    expect: {steady_loss: {max: 0.1%}, duplicates: {max: 0}}
  office:
    description: The group never leaves its office, and a join from the next one is refused
    flows: [{from: a1, to: [a2, a3, b1], root: office1}]
    events:
      - {at: 25%, join: a3}
      - {at: 50%, join: b1}
      - {at: 75%, leave: [a3, b1]}
    expect: {steady_loss: {max: 0.1%}, duplicates: {max: 0}}
  gateway:
    description: A plain IGMP LAN sends one group and receives another
    flows:
      - {name: out, from: c2, to: [a1, c3]}
      - {name: in, from: studio, to: [c2, c3]}
    expect: {loss: {max: 0.1%}, duplicates: {max: 0}}
