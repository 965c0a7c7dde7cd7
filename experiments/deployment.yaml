# yaml-language-server: $schema=../schema/experiment.json
#
# The graft paper's thesis is that a few upgraded routers give most of multicast's saving. Here one
# site sends to twelve, and each method gets the routers that suit it best, up to `max_grafts`.
# BIER needs the sender's and the receivers' routers as well, and those count as upgraded.
description: Link load saved against the number of routers upgraded, on three backbones
testbed: wide
duration: 1s
seed: 1
clock: virtual
costs: true
flow_defaults:
  {from: s, to: r1..r12, rate: 1Mbit/s, size: 1250, tree: least-cost, expect: {loss: {max: 0%}}}
sweep:
  testbed: [wide, geant, interoute]
  flow_defaults.max_grafts: [1, 2, 4, 8]
figure: {show: [load_mbps], against: upgraded_routers, baseline: unicast}
labels: {testbed: Backbone, unicast: Unicast LSPs, graft: Grafting, sr-p2mp: SR P2MP, bier: BIER}

cases:
  unicast: {flows: [{delivery: unicast}]}
  graft: {flows: [{delivery: p2mp}]}
  sr-p2mp: {flows: [{delivery: sr-p2mp}]}
  bier: {flows: [{delivery: bier}]}
