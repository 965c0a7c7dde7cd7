# yaml-language-server: $schema=../schema/testbed.json
#
# The example of Ishikawa's section 3.2.1, which gives no figures: the rates and delays are ours.
description: A company of two sites and three offices, one of them with a plain IGMP LAN
link_defaults: {rate: 100Mbit/s}
nodes:
  company: router
  site-a: router
  site-b: router
  office1..office3: router
  lan: switch
  studio: host
  a1..a3: host
  b1..b2: host
  c1..c3: host
links:
  - [studio, company]
  - {ends: [company, site-a], delay: 5ms}
  - {ends: [company, site-b], delay: 5ms}
  - {ends: [site-a, office1..office2], delay: 1ms}
  - {ends: [site-b, office3], delay: 1ms}
  - [office1, a1..a3]
  - [office2, b1..b2]
  - [office3, c1]
  - [office3, lan]
  - [lan, c2..c3]
hierarchy:
  company: [site-a, site-b]
  site-a: office1..office2
  site-b: office3
plain_igmp: lan
