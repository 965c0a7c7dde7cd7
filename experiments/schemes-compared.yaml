# yaml-language-server: $schema=../schema/experiment.json
#
# Table 1 of the graft paper compares its scheme with its rivals in words. Here each method, of its
# day and of ours, carries the same conference of six sites over Abilene. Then each carries New
# York's stream through a join and a failed link. The grafted trees use the two routers that this names:
#   graftlab upgrade schemes-compared --case unicast -k 2
description: What each multicast method costs on one backbone, and how quickly it joins and repairs
testbed: abilene
duration: 3s
seed: 1
clock: virtual  # on which the routers run on until their control traffic is steady
flow_defaults: {rate: 1Mbit/s, size: 1492}

x_grafts: &grafts [Washington DC, Los Angeles]
x_sites: &sites [h-New York, h-Washington DC, h-Atlanta, h-Houston, h-Los Angeles, h-Seattle]
x_planes: &planes {only: {metric: hops}}
x_steady: &steady {costs: true, expect: {loss: {max: 0.1%}, duplicates: {max: 0}}}
x_link_down: &link-down {at: 1s, link_down: [New York, Washington DC]}
x_eventful: &eventful
  events: [{at: 500ms, join: h-Seattle}, *link-down]
  expect: {outage: {max: 1s}}
x_senders:
  - &new-york {from: h-New York, to: [h-Washington DC, h-Atlanta, h-Houston, h-Los Angeles, h-Seattle]}
  - &washington {from: h-Washington DC, to: [h-New York, h-Atlanta, h-Houston, h-Los Angeles, h-Seattle]}
  - &atlanta {from: h-Atlanta, to: [h-New York, h-Washington DC, h-Houston, h-Los Angeles, h-Seattle]}
  - &houston {from: h-Houston, to: [h-New York, h-Washington DC, h-Atlanta, h-Los Angeles, h-Seattle]}
  - &los-angeles {from: h-Los Angeles, to: [h-New York, h-Washington DC, h-Atlanta, h-Houston, h-Seattle]}
  - &seattle {from: h-Seattle, to: [h-New York, h-Washington DC, h-Atlanta, h-Houston, h-Los Angeles]}
x_fine: &fine {<<: *new-york, size: 125}  # a packet each millisecond, to time the events by

cases:
  unicast:
    <<: *steady
    flows:
      - {<<: *new-york, delivery: unicast}
      - {<<: *washington, delivery: unicast}
      - {<<: *atlanta, delivery: unicast}
      - {<<: *houston, delivery: unicast}
      - {<<: *los-angeles, delivery: unicast}
      - {<<: *seattle, delivery: unicast}
  ingress-replication:
    <<: *steady
    flows:
      - {<<: *new-york, delivery: ingress-replication}
      - {<<: *washington, delivery: ingress-replication}
      - {<<: *atlanta, delivery: ingress-replication}
      - {<<: *houston, delivery: ingress-replication}
      - {<<: *los-angeles, delivery: ingress-replication}
      - {<<: *seattle, delivery: ingress-replication}
  graft:
    <<: *steady
    flows:
      - {<<: *new-york, delivery: p2mp, grafts: *grafts, tree: least-cost}
      - {<<: *washington, delivery: p2mp, grafts: *grafts, tree: least-cost}
      - {<<: *atlanta, delivery: p2mp, grafts: *grafts, tree: least-cost}
      - {<<: *houston, delivery: p2mp, grafts: *grafts, tree: least-cost}
      - {<<: *los-angeles, delivery: p2mp, grafts: *grafts, tree: least-cost}
      - {<<: *seattle, delivery: p2mp, grafts: *grafts, tree: least-cost}
  blast-cast:
    <<: *steady
    flows: [{members: *sites, delivery: blast-cast, grafts: *grafts}]
  rfc4875:
    <<: *steady
    flows:
      - {<<: *new-york, delivery: rfc4875}
      - {<<: *washington, delivery: rfc4875}
      - {<<: *atlanta, delivery: rfc4875}
      - {<<: *houston, delivery: rfc4875}
      - {<<: *los-angeles, delivery: rfc4875}
      - {<<: *seattle, delivery: rfc4875}
  mrp-mc:
    <<: *steady
    planes: *planes
    flows:
      - {<<: *new-york, delivery: mrp-mc}
      - {<<: *washington, delivery: mrp-mc}
      - {<<: *atlanta, delivery: mrp-mc}
      - {<<: *houston, delivery: mrp-mc}
      - {<<: *los-angeles, delivery: mrp-mc}
      - {<<: *seattle, delivery: mrp-mc}
  mrt:
    <<: *steady
    flows:
      - {<<: *new-york, delivery: mrt}
      - {<<: *washington, delivery: mrt}
      - {<<: *atlanta, delivery: mrt}
      - {<<: *houston, delivery: mrt}
      - {<<: *los-angeles, delivery: mrt}
      - {<<: *seattle, delivery: mrt}
  mldp:
    <<: *steady
    flows:
      - {<<: *new-york, delivery: mldp}
      - {<<: *washington, delivery: mldp}
      - {<<: *atlanta, delivery: mldp}
      - {<<: *houston, delivery: mldp}
      - {<<: *los-angeles, delivery: mldp}
      - {<<: *seattle, delivery: mldp}
  pim-ssm:
    <<: *steady
    flows:
      - {<<: *new-york, delivery: pim-ssm}
      - {<<: *washington, delivery: pim-ssm}
      - {<<: *atlanta, delivery: pim-ssm}
      - {<<: *houston, delivery: pim-ssm}
      - {<<: *los-angeles, delivery: pim-ssm}
      - {<<: *seattle, delivery: pim-ssm}
  bier:
    <<: *steady
    flows:
      - {<<: *new-york, delivery: bier}
      - {<<: *washington, delivery: bier}
      - {<<: *atlanta, delivery: bier}
      - {<<: *houston, delivery: bier}
      - {<<: *los-angeles, delivery: bier}
      - {<<: *seattle, delivery: bier}
  sr-p2mp:
    <<: *steady
    flows:
      - {<<: *new-york, delivery: sr-p2mp}
      - {<<: *washington, delivery: sr-p2mp}
      - {<<: *atlanta, delivery: sr-p2mp}
      - {<<: *houston, delivery: sr-p2mp}
      - {<<: *los-angeles, delivery: sr-p2mp}
      - {<<: *seattle, delivery: sr-p2mp}
  redundant:
    <<: *steady
    flows:
      - {<<: *new-york, delivery: rfc4875, redundant: true}
      - {<<: *washington, delivery: rfc4875, redundant: true}
      - {<<: *atlanta, delivery: rfc4875, redundant: true}
      - {<<: *houston, delivery: rfc4875, redundant: true}
      - {<<: *los-angeles, delivery: rfc4875, redundant: true}
      - {<<: *seattle, delivery: rfc4875, redundant: true}

  unicast-events:
    <<: *eventful
    events: [*link-down]  # it has no tree to join
    flows: [{<<: *fine, delivery: unicast}]
  ingress-replication-events:
    <<: *eventful
    flows: [{<<: *fine, delivery: ingress-replication}]
  graft-events:
    <<: *eventful
    flows: [{<<: *fine, delivery: p2mp, grafts: *grafts, tree: least-cost}]
  blast-cast-events:
    <<: *eventful
    flows: [{members: *sites, delivery: blast-cast, grafts: *grafts, size: 125}]
  rfc4875-events:
    <<: *eventful
    flows: [{<<: *fine, delivery: rfc4875}]
  mrp-mc-events:
    <<: *eventful
    planes: *planes
    flows: [{<<: *fine, delivery: mrp-mc}]
  mrt-events:
    <<: *eventful
    flows: [{<<: *fine, delivery: mrt}]
  mldp-events:
    <<: *eventful
    flows: [{<<: *fine, delivery: mldp}]
  pim-ssm-events:
    <<: *eventful
    flows: [{<<: *fine, delivery: pim-ssm}]
  bier-events:
    <<: *eventful
    flows: [{<<: *fine, delivery: bier}]
  sr-p2mp-events:
    <<: *eventful
    flows: [{<<: *fine, delivery: sr-p2mp}]
  redundant-events:
    <<: *eventful
    expect: {steady_loss: {max: 0%}}
    flows: [{<<: *fine, delivery: rfc4875, redundant: true}]

labels:
  unicast: Unicast LSPs
  ingress-replication: Ingress replication
  graft: Grafting
  blast-cast: BLAST-CAST
  rfc4875: RFC 4875
  mrp-mc: MRP-MC
  mrt: MRT
  mldp: mLDP
  pim-ssm: PIM-SSM
  bier: BIER
  sr-p2mp: SR P2MP
  redundant: Two RFC 4875 trees
  unicast-events: Unicast LSPs
  ingress-replication-events: Ingress replication
  graft-events: Grafting
  blast-cast-events: BLAST-CAST
  rfc4875-events: RFC 4875
  mrp-mc-events: MRP-MC
  mrt-events: MRT
  mldp-events: mLDP
  pim-ssm-events: PIM-SSM
  bier-events: BIER
  sr-p2mp-events: SR P2MP
  redundant-events: Two RFC 4875 trees

tables:
  - title: The conference
    cases: [unicast, ingress-replication, graft, blast-cast, rfc4875, mrp-mc, mrt, mldp, pim-ssm, bier,
            sr-p2mp, redundant]
