# yaml-language-server: $schema=../schema/experiment.json
#
#                 graft ---- core ---- west -- r1, r2
#                /  |   \             /
#   s -- ingress    |    east -- r3  /
#                \  |   /           /
#                 standby ----------
#
# The tree forks at graft. A packet leaves each millisecond, so that is how finely outage is seen.
description: How long a failure interrupts a tree, with and without fast reroute
duration: 2s
seed: 1

testbed:
  link_defaults: {rate: 100Mbit/s, delay: 500us}
  nodes:
    s: host
    ingress: ingress
    graft: graft
    standby: graft
    core: transit
    west: egress
    east: egress
    r1..r3: host
  links:
    - [s, ingress]
    - [ingress, graft]
    - [graft, core]
    - [core, west]
    - [graft, east]
    - [graft, standby]
    - {ends: [ingress, standby], metric: 2}
    - {ends: [standby, west], metric: 3}
    - {ends: [standby, east], metric: 2}
    - [west, r1..r2]
    - [east, r3]

flow_defaults: {from: s, to: r1..r3, delivery: p2mp, rate: 2Mbit/s, size: 250}

x_repaired: &repaired {outage: {min: 1ms, max: 300ms}, duplicates: {max: 0}}
x_bypassed: &bypassed {outage: {max: 10ms}, duplicates: {max: 0}}

cases:
  carrier:
    description: Both ends lose their carrier and tell the NIMS, which signals another path.
    flows: [{}]
    events: [{at: 40%, link_down: [core, west]}]
    expect: *repaired
  silent:
    description: The carrier stays up, so nothing happens until 3.5 Hellos have gone missing.
    flows: [{}]
    events: [{at: 40%, link_down: [core, west], silent: true}]
    expect: {outage: {min: 100ms, max: 500ms}, duplicates: {max: 0}}
  protected-link:
    flows: [{protect: true}]
    events: [{at: 40%, link_down: [core, west]}]
    expect: *bypassed
  protected-node:
    flows: [{protect: true}]
    events: [{at: 40%, node_down: core}]
    expect: *bypassed
  graft-down:
    description: No bypass can stand in for the router that replicates, so standby takes over.
    flows: [{}]
    events: [{at: 40%, node_down: graft}]
    expect: *repaired
