# yaml-language-server: $schema=../schema/experiment.json
#
# Section 5.2 of the graft paper claims that with five copies at each graft router, n levels reach
# 5^n receivers while delay grows only with n. Each level adds one link here: 2 ms, and 0.12 ms to
# send a packet. The hosts' links are unshaped, so the rest of the delay is the copying. The deepest
# tree makes 12,500 deliveries a second, which two cores can carry.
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
    - [top, a1..a5]
    - {<<: *level, ends: [top, mid1..mid5]}
    - [mid1, b1..b5]
    - {<<: *level, ends: [mid1, low1..low5]}
    - [mid2, b6..b10]
    - {<<: *level, ends: [mid2, low6..low10]}
    - [mid3, b11..b15]
    - {<<: *level, ends: [mid3, low11..low15]}
    - [mid4, b16..b20]
    - {<<: *level, ends: [mid4, low16..low20]}
    - [mid5, b21..b25]
    - {<<: *level, ends: [mid5, low21..low25]}
    - [low1, c1..c5]
    - [low2, c6..c10]
    - [low3, c11..c15]
    - [low4, c16..c20]
    - [low5, c21..c25]
    - [low6, c26..c30]
    - [low7, c31..c35]
    - [low8, c36..c40]
    - [low9, c41..c45]
    - [low10, c46..c50]
    - [low11, c51..c55]
    - [low12, c56..c60]
    - [low13, c61..c65]
    - [low14, c66..c70]
    - [low15, c71..c75]
    - [low16, c76..c80]
    - [low17, c81..c85]
    - [low18, c86..c90]
    - [low19, c91..c95]
    - [low20, c96..c100]
    - [low21, c101..c105]
    - [low22, c106..c110]
    - [low23, c111..c115]
    - [low24, c116..c120]
    - [low25, c121..c125]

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
