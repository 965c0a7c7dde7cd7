# yaml-language-server: $schema=../schema/experiment.json
#
# Receivers come and go while the stream runs. `steady_loss` is the loss of those that stay. The
# longest round trip, from the sender to a receiver in the west and back, is 16 ms.
description: Joins and leaves, which must cost the other receivers nothing
duration: 3s
seed: 1

testbed:
  link_defaults: {rate: 100Mbit/s}
  nodes:
    sender: host
    centre: router
    core: transit
    west: router
    east: router
    w1..w3: host
    e1..e3: host
  links:
    - [sender, centre]
    - {ends: [centre, core], delay: 3ms}
    - {ends: [core, west], delay: 5ms}
    - {ends: [centre, east], delay: 2ms}
    - [west, w1..w3]
    - [east, e1..e3]

flow_defaults: {rate: 2Mbit/s, size: 500}

x_harmless: &harmless {steady_loss: {max: 0%}, duplicates: {max: 0}}
x_prompt: &prompt {<<: *harmless, join_latency: {max: 66ms}, leave_latency: {max: 66ms}}
x_churn: &churn
  - {at: 15%, join: e3}     # one more branch at a graft router that is on the tree
  - {at: 30%, join: w1}     # a new graft router, and its first branch
  - {at: 40%, join: w2..w3}
  - {at: 55%, leave: e2}
  - {at: 65%, leave: w1..w3} # the west goes altogether
  - {at: 80%, join: w2}

cases:
  p2mp:
    flows: [{from: sender, to: [e1..e3, w1..w3], delivery: p2mp}]
    events: *churn
    expect: *prompt
  blast-cast:
    flows: [{members: [sender, e1..e3, w1..w3], delivery: blast-cast, rate: 500kbit/s}]
    events: *churn
    expect: *prompt
  nims-down:
    description: The tree forwards on. The join waits for the new NIMS, which adopts the tree.
    flows: [{from: sender, to: [e1..e3, w1], delivery: p2mp}]
    events:
      - {at: 20%, nims_down: true}
      - {at: 40%, join: w1}
      - {at: 50%, nims_up: true}
      - {at: 75%, leave: e3}
    expect: *harmless
