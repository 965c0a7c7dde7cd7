name: stored-events
description: A join, a cut and two planes
duration: 400ms
testbed:
  nodes: {s: host, a: router, b: router, r1..r2: host}
  links:
    - [s, a]
    - {ends: [a, b], name: trunk, rate: 10Mbit/s, delay: 1ms, scheduler: priority}
    - [b, r1..r2]
flow_defaults: {from: s, to: r1..r2, rate: 100kbit/s, size: 250}
cases:
  grafted:
    costs: true
    flows: [{delivery: p2mp, dscp: 46}]
    events:
      - {at: 25%, join: r2}
      - {at: 75%, link_down: trunk}
  others:
    planes: {fast: {metric: delay}}
    flows: [{delivery: mrt, credential: key}, {delivery: mrp-mc, plane: fast}]
