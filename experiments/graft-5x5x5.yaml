# yaml-language-server: $schema=../schema/experiment.json
#
# Section 5.2 of the graft paper claims that with five copies at each graft router, n levels reach
# 5^n receivers while delay grows only with n. Each level adds one link here: 2 ms, and 0.123 ms to
# send a packet. The two hosts' links add 0.245 ms at any depth.
#
# The stream is the paper's own 30 Mbit/s, so the deepest tree makes 314,000 deliveries a second.
# That is more than a host can make in real time, so it runs on the virtual clock.
description: Fan-out five at depths one to three, up to 125 receivers
clock: virtual
duration: 3s
seed: 1

testbed:
  link_defaults: {rate: 100Mbit/s}
  nodes:
    sender: host
    ingress: ingress
    top: graft
    mid1..mid5: graft
    low1..low25: graft
    a1..a5: host
    b1..b25: host
    c1..c125: host
  links:
    - [sender, ingress]
    - &level {ends: [ingress, top], delay: 2ms}
    - {<<: *level, ends: [top, mid1..mid5]}
    - {<<: *level, ends: [mid1..mid5, low1..low5]}
    - {<<: *level, ends: [mid1..mid5, low6..low10]}
    - {<<: *level, ends: [mid1..mid5, low11..low15]}
    - {<<: *level, ends: [mid1..mid5, low16..low20]}
    - {<<: *level, ends: [mid1..mid5, low21..low25]}
    - [top, a1..a5]
    - [mid1..mid5, b1..b5]
    - [mid1..mid5, b6..b10]
    - [mid1..mid5, b11..b15]
    - [mid1..mid5, b16..b20]
    - [mid1..mid5, b21..b25]
    - [low1..low25, c1..c25]
    - [low1..low25, c26..c50]
    - [low1..low25, c51..c75]
    - [low1..low25, c76..c100]
    - [low1..low25, c101..c125]

flow_defaults: {from: sender, delivery: p2mp, max_fanout: 5, profile: dvts}
costs: true

cases:
  depth-1:
    flows: [{to: a1..a5}]
    expect: {loss: {max: 0}, duplicates: {max: 0}, delay_mean: {min: 2.36ms, max: 2.38ms}}
  depth-2:
    flows: [{to: b1..b25}]
    expect: {loss: {max: 0}, duplicates: {max: 0}, delay_mean: {min: 4.48ms, max: 4.50ms}}
  depth-3:
    flows: [{to: c1..c125}]
    expect: {loss: {max: 0}, duplicates: {max: 0}, delay_mean: {min: 6.60ms, max: 6.62ms}}
