# yaml-language-server: $schema=../schema/experiment.json
#
# Figures 4 and 5 of Tanaka and Tsukamoto (1994). A packet is 1 kbit, so a flow's rate in kbit/s is
# λ, each host's packets a second. The paper's IS-IS floods every move at once. FRR floods a router's
# LSP once a second at most, so that case goes at a slower pace, with the same μ/λ.
description: Hops for each packet against the ratio of moves to packets, DFP beside IS-IS
testbed: campus
duration: 5s
seed: 1

flow_defaults: {members: m1..m100, delivery: random, peers: 4, rate: 4kbit/s, size: 125, pattern: poisson}
roaming: {moves_per_packet: 0.25, start: anywhere}
sweep:
  roaming.moves_per_packet: [0.02, 0.1, 0.25]

cases:
  isis:
    description: FRR floods the host's route at each move.
    mobility: {protocol: isis}
    flows: [{peers: 1, rate: 200bit/s}]
  dfp-bare:
    description: Each packet goes by way of its receiver's default router.
    mobility: {protocol: dfp, caching: false, interception: false}
    flows: [{}]
    expect: {loss: {max: 5%}}
  dfp:
    description: With caching and interception.
    mobility: {protocol: dfp, caching: true, interception: true}
    flows: [{}]
    expect: {loss: {max: 5%}}
