# yaml-language-server: $schema=../schema/experiment.json
#
#          a ---- b ---- c
#        / |      |      | \
#       s  |      r1     |  r2
#        \ |      |      | /
#          f ---- e ---- d
#
# Six routers make a ring, and each host has a link to two of them.
description: A tree that is sent twice loses no packet to a failure, at about twice the load
duration: 2s
seed: 1
costs: true

testbed:
  link_defaults: {rate: 100Mbit/s, delay: 1ms}
  nodes: {s: host, a: router, b: router, c: router, d: router, e: router, f: router, r1..r2: host}
  links:
    - [a, b]
    - [b, c]
    - [c, d]
    - {ends: [d, e], delay: 3ms, metric: 3}
    - {ends: [e, f], delay: 3ms, metric: 3}
    - [f, a]
    - [s, a]
    - [s, f]
    - [b, r1]
    - [e, r1]
    - [c, r2]
    - [d, r2]

flow_defaults: {from: s, to: r1..r2, delivery: p2mp, rate: 2Mbit/s, size: 250}

x_cut: &cut [{at: 40%, link_down: [a, b], silent: true}]
x_hitless: &hitless {loss: {max: 0%}, duplicates: {max: 0}}

cases:
  single:
    description: One tree is dark until Hellos have gone missing, and the NIMS has repaired it.
    flows: [{}]
    events: *cut
    expect: {outage: {min: 100ms, max: 500ms}}
  redundant:
    description: The other copy of each packet still comes.
    flows: [{redundant: true}]
    events: *cut
    expect: *hitless
  router-down:
    description: Even the sender's first router may fail.
    flows: [{redundant: true}]
    events: [{at: 40%, node_down: a}]
    expect: *hitless
  steady:
    description: With no failure, each receiver has the delay of its quicker path.
    flows: [{redundant: true}]
    expect: *hitless
