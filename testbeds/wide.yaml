# yaml-language-server: $schema=../schema/testbed.json
#
# WIDE, in Japan, from the Internet Topology Zoo (Knight, Nguyen, Falkner, Bowden and Roughan),
# under CC BY 4.0. Converted by: graftlab import WideJpn.graphml
# The hosts are ours: a sender and twelve receivers, at 13 of the network's sites drawn at random.
# - nodes renamed, as their label is repeated or cannot be a name (1): "JGN2Plus-2"
# - nodes of other networks, kept like the rest (11): "NSPIXP-3", "JGN2Plus", "PAIX", "TITECH" and 7
#   more
# - the delay of 22 of 33 links is the great-circle distance at 200,000 km/s, as light in fibre;
#   real routes are longer
# - speeds not used, as they are not one rate with a unit (1): "10-100Mbps"; they are under
#   "LinkLabel"; --rate-unit gives the unit of bare numbers
# - links with no delay and no coordinates, which take --delay or none (11): "KDDI
#   Otemachi--TITECH", "KDDI Otemachi--DIX-IE", "KDDI Otemachi--KDDI", "KDDI Otemachi--APAN" and 7
#   more
# - links without a rate, which take --rate or are unlimited (3): "Dojima--Sakyo", "Nara--Sakyo",
#   "Fukuoka--Hiroshima"
description: WIDE, in Japan, with a sender and twelve receivers
nodes:
  KDDI Otemachi: {role: router, position: {lat: 35.68333, lon: 139.76667}}
  Nezu: {role: router, position: {lat: 35.71732, lon: 139.76575}}
  Yagami: {role: router, position: {lat: 32.76667, lon: 129.95}}
  ShinKawasaki: {role: router, position: {lat: 35.55159, lon: 139.6716}}
  Hachioji: {role: router, position: {lat: 35.65583, lon: 139.32389}}
  Bangkok: {role: router, position: {lat: 13.75, lon: 100.51667}}
  NTT Otemachi: {role: router, position: {lat: 35.68333, lon: 139.76667}}
  Tsukuba: {role: router, position: {lat: 36.2, lon: 140.1}}
  NSPIXP-3: router    # external
  JGN2Plus: router    # external
  Dojima: {role: router, position: {lat: 34.68333, lon: 135.48333}}
  PAIX: router        # external
  TITECH: router      # external
  T-Lex: router       # external
  JGN2Plus-2: router  # id 14, labelled "JGN2Plus"; external
  AI3: router         # external
  LAIIX: router       # external
  DIX-IE: router      # external
  KDDI: router        # external
  APAN: router        # external
  Los Angeles: {role: router, position: {lat: 34.05223, lon: -118.24368}}
  Fujisawa: {role: router, position: {lat: 35.34194, lon: 139.47}}
  Nara: {role: router, position: {lat: 34.68505, lon: 135.80485}}
  Fukuoka: {role: router, position: {lat: 33.60639, lon: 130.41806}}
  Hiroshima: {role: router, position: {lat: 34.39627, lon: 132.45937}}
  Kurashiki: {role: router, position: {lat: 34.58333, lon: 133.76667}}
  Sakyo: {role: router, position: {lat: 33.78333, lon: 129.8}}
  Komatsu: {role: router, position: {lat: 36.40263, lon: 136.45088}}
  Sendai: {role: router, position: {lat: 38.26889, lon: 140.87194}}
  San Francisco: {role: router, position: {lat: 37.77493, lon: -122.41942}}
  s: host
  r1..r12: host
links:
  - {ends: [KDDI Otemachi, Nezu], rate: 10Gbit/s, delay: 19us}            # 4 km, "10Gbps"
  - {ends: [KDDI Otemachi, Hachioji], rate: 1Gbit/s, delay: 201us}        # 40 km, "1Gbps"
  - {ends: [KDDI Otemachi, NTT Otemachi], rate: 10Gbit/s, delay: 0s}      # 0 km, "10Gbps"
  - {ends: [KDDI Otemachi, TITECH], rate: 10Gbit/s}                       # "10Gbps"
  - {ends: [KDDI Otemachi, DIX-IE], rate: 10Gbit/s}                       # "10Gbps"
  - {ends: [KDDI Otemachi, KDDI], rate: 1Gbit/s}                          # "1Gbps"
  - {ends: [KDDI Otemachi, APAN], rate: 1Gbit/s}                          # "1Gbps"
  - {ends: [KDDI Otemachi, Los Angeles], rate: 1Gbit/s, delay: 44.051ms}  # 8810 km, "1Gbps"
  - {ends: [Nezu, Yagami], rate: 10Gbit/s, delay: 4.798ms}                # 960 km, "10Gbps"
  - {ends: [Nezu, Sendai], rate: 1Gbit/s, delay: 1.501ms}                 # 300 km, "1Gbps"
  - {ends: [Yagami, ShinKawasaki], rate: 10Gbit/s, delay: 4.73ms}         # 946 km, "10Gbps"
  - {ends: [Yagami, Fujisawa], rate: 10Gbit/s, delay: 4.611ms}            # 922 km, "10Gbps"
  - {ends: [Bangkok, NTT Otemachi], rate: 1Gbit/s, delay: 23.041ms}       # 4608 km, "1Gbps"
  - {ends: [NTT Otemachi, Tsukuba], rate: 1Gbit/s, delay: 324us}          # 65 km, "1Gbps"
  - {ends: [NTT Otemachi, Dojima], rate: 10Gbit/s, delay: 2.024ms}        # 405 km, "10Gbps"
  - {ends: [NTT Otemachi, T-Lex], rate: 10Gbit/s}                         # "10Gbps"
  - {ends: [NTT Otemachi, JGN2Plus-2], rate: 10Gbit/s}                    # "10Gbps"
  - {ends: [NTT Otemachi, Komatsu], rate: 10Gbit/s, delay: 1.543ms}       # 309 km, "10Gbps"
  - {ends: [NSPIXP-3, Dojima], rate: 1Gbit/s}                             # "1Gbps"
  - {ends: [JGN2Plus, Dojima], rate: 10Gbit/s}                            # "10Gbps"
  - {ends: [Dojima, Nara], rate: 10Gbit/s, delay: 147us}                  # 29 km, "10Gbps"
  - {ends: [Dojima, Fukuoka], rate: 10Gbit/s, delay: 2.406ms}             # 481 km, "10Gbps"
  - {ends: [Dojima, Hiroshima], rate: 1Gbit/s, delay: 1.394ms}            # 279 km, "1Gbps"
  - {ends: [Dojima, Kurashiki], rate: 10Gbit/s, delay: 787us}             # 157 km, "10Gbps"
  - {ends: [Dojima, Sakyo], delay: 2.659ms}                               # 532 km
  - {ends: [PAIX, San Francisco], rate: 1Gbit/s}                          # "1Gbps"
  - {ends: [AI3, Fujisawa], rate: 1Gbit/s}                                # "1Gbps"
  - {ends: [LAIIX, Los Angeles], rate: 1Gbit/s}                           # "1Gbps"
  - {ends: [Los Angeles, San Francisco], rate: 1Gbit/s, delay: 2.796ms}   # 559 km, "1Gbps"
  - {ends: [Fujisawa, Nara], rate: 1Gbit/s, delay: 1.708ms}               # 342 km, "1Gbps"
  - {ends: [Nara, Sakyo], delay: 2.805ms}                                 # 561 km
  - {ends: [Fukuoka, Hiroshima], delay: 1.038ms}                          # 208 km, "10-100Mbps"
  - {ends: [Fukuoka, Kurashiki], rate: 10Gbit/s, delay: 1.635ms}          # 327 km, "10Gbps"
  - [s, Hachioji]
  - [r1, Yagami]
  - [r2, Dojima]
  - [r3, ShinKawasaki]
  - [r4, Tsukuba]
  - [r5, Fukuoka]
  - [r6, Kurashiki]
  - [r7, Hiroshima]
  - [r8, Fujisawa]
  - [r9, NTT Otemachi]
  - [r10, Sakyo]
  - [r11, Nezu]
  - [r12, Komatsu]
