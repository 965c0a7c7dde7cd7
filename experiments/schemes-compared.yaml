# yaml-language-server: $schema=../schema/experiment.json
#
# Table 1 of the graft paper compares its scheme with its rivals in words. Here each carries the same
# conference of six sites over Abilene. The grafted trees use the two routers that this names:
#   graftlab upgrade schemes-compared --case unicast -k 2
description: Unicast, grafted trees, BLAST-CAST and RFC 4875 on one backbone
testbed: abilene
duration: 3s
seed: 1
flow_defaults: {rate: 1Mbit/s, size: 1492}
costs: true

x_grafts: &grafts [Washington DC, Los Angeles]
x_expect: &whole {loss: {max: 0.1%}, duplicates: {max: 0}}
x_senders:
  - &new-york {from: h-New York, to: [h-Washington DC, h-Atlanta, h-Houston, h-Los Angeles, h-Seattle]}
  - &washington {from: h-Washington DC, to: [h-New York, h-Atlanta, h-Houston, h-Los Angeles, h-Seattle]}
  - &atlanta {from: h-Atlanta, to: [h-New York, h-Washington DC, h-Houston, h-Los Angeles, h-Seattle]}
  - &houston {from: h-Houston, to: [h-New York, h-Washington DC, h-Atlanta, h-Los Angeles, h-Seattle]}
  - &los-angeles {from: h-Los Angeles, to: [h-New York, h-Washington DC, h-Atlanta, h-Houston, h-Seattle]}
  - &seattle {from: h-Seattle, to: [h-New York, h-Washington DC, h-Atlanta, h-Houston, h-Los Angeles]}

cases:
  unicast:
    flows:
      - {<<: *new-york, delivery: unicast}
      - {<<: *washington, delivery: unicast}
      - {<<: *atlanta, delivery: unicast}
      - {<<: *houston, delivery: unicast}
      - {<<: *los-angeles, delivery: unicast}
      - {<<: *seattle, delivery: unicast}
    expect: *whole
  graft:
    flows:
      - {<<: *new-york, delivery: p2mp, grafts: *grafts, tree: least-cost}
      - {<<: *washington, delivery: p2mp, grafts: *grafts, tree: least-cost}
      - {<<: *atlanta, delivery: p2mp, grafts: *grafts, tree: least-cost}
      - {<<: *houston, delivery: p2mp, grafts: *grafts, tree: least-cost}
      - {<<: *los-angeles, delivery: p2mp, grafts: *grafts, tree: least-cost}
      - {<<: *seattle, delivery: p2mp, grafts: *grafts, tree: least-cost}
    expect: *whole
  blast-cast:
    flows:
      - members: [h-New York, h-Washington DC, h-Atlanta, h-Houston, h-Los Angeles, h-Seattle]
        delivery: blast-cast
        grafts: *grafts
    expect: *whole
  rfc4875:
    flows:
      - {<<: *new-york, delivery: rfc4875}
      - {<<: *washington, delivery: rfc4875}
      - {<<: *atlanta, delivery: rfc4875}
      - {<<: *houston, delivery: rfc4875}
      - {<<: *los-angeles, delivery: rfc4875}
      - {<<: *seattle, delivery: rfc4875}
    expect: *whole
