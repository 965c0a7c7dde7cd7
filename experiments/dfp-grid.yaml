# yaml-language-server: $schema=../schema/experiment.json
#
# Section 4.2 of Tanaka and Tsukamoto (1994): on an n × n grid a move costs DFP a round trip, which
# grows as n, and IS-IS two floods of every link, which grow as n².
description: Control hops for each move against the size of a grid, DFP beside IS-IS
testbed: grid-2x2
duration: 4s
seed: 1

flow_defaults: {from: h1, to: h2, delivery: ip, rate: 100kbit/s, size: 125}
sweep:
  testbed: [grid-2x2, grid-3x3, grid-4x4, grid-5x5]

cases:
  isis:
    description: Three moves, far enough apart that FRR floods each by itself.
    mobility: {protocol: isis}
    roaming: {moves_per_packet: 0.0075, pattern: constant}
    flows: [{}]
  dfp:
    description: Two hundred moves, as their cost varies with the distance from home.
    mobility: {protocol: dfp}
    roaming: {moves_per_packet: 0.5, start: anywhere}
    flows: [{}]
