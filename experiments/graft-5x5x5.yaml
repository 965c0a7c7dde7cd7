# yaml-language-server: $schema=../schema/experiment.json
#
# Section 5.2 of the graft paper claims that with five copies at each graft router, n levels reach
# 5^n receivers while delay grows only with n. Each level adds one link here: 2 ms on average, and
# 0.12 ms to send a packet. The hosts' links are unshaped, so the rest of the delay is the copying.
#
# The deepest tree makes 12,500 deliveries a second, which two cores can carry. A level's links
# differ in length, or one processor would have to make all 125 copies of a packet at one instant.
description: Fan-out five at depths one to three, up to 125 receivers
duration: 3s
seed: 1

testbed:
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
    - &level {ends: [ingress, top], rate: 100Mbit/s, delay: 2ms}
    - {<<: *level, ends: [top, mid1], delay: 1.2ms}
    - {<<: *level, ends: [top, mid2], delay: 1.6ms}
    - {<<: *level, ends: [top, mid3], delay: 2ms}
    - {<<: *level, ends: [top, mid4], delay: 2.4ms}
    - {<<: *level, ends: [top, mid5], delay: 2.8ms}
    - {<<: *level, ends: [mid1..mid5, low1..low5], delay: 1.84ms}
    - {<<: *level, ends: [mid1..mid5, low6..low10], delay: 1.92ms}
    - {<<: *level, ends: [mid1..mid5, low11..low15], delay: 2ms}
    - {<<: *level, ends: [mid1..mid5, low16..low20], delay: 2.08ms}
    - {<<: *level, ends: [mid1..mid5, low21..low25], delay: 2.16ms}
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

flow_defaults: {from: sender, delivery: p2mp, max_fanout: 5, rate: 1.2Mbit/s, size: 1492}
costs: true

cases:
  depth-1:
    flows: [{to: a1..a5}]
    expect: {loss: {max: 0.1%}, duplicates: {max: 0}, delay_p50: {min: 2.1ms, max: 3.2ms}}
  depth-2:
    flows: [{to: b1..b25}]
    expect: {loss: {max: 0.1%}, duplicates: {max: 0}, delay_p50: {min: 4.2ms, max: 5.8ms}}
  depth-3:
    flows: [{to: c1..c125}]
    expect: {loss: {max: 0.1%}, duplicates: {max: 0}, delay_p50: {min: 6.3ms, max: 8.4ms}}
