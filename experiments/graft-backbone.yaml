# yaml-language-server: $schema=../schema/experiment.json
#
# One DVTS stream goes to 100 viewers across a backbone of 310 routers. The links have room for a
# unicast copy for each viewer, so neither case loses a packet, and both take the same paths.
# They differ in cost: unicast puts 3 Gbit/s on the source's link, and the tree 30 Mbit/s.
#
# Each case makes 251,000 deliveries a second, more than a host can make in real time.
description: DVTS to 100 receivers on a backbone of 310 routers, unicast beside P2MP
testbed: backbone
clock: virtual
duration: 2s
seed: 1

flow_defaults: {from: source, to: viewer1..viewer100, profile: dvts}
costs: true

cases:
  unicast:
    flows: [{delivery: unicast}]
    expect: &whole {loss: {max: 0}, duplicates: {max: 0}, delay_mean: {min: 5.3ms, max: 5.4ms}}
  p2mp:
    flows: [{delivery: p2mp}]
    expect: *whole
