# yaml-language-server: $schema=../schema/testbed.json
#
# GÉANT in 2012, from the Internet Topology Zoo (Knight, Nguyen, Falkner, Bowden and Roughan),
# under CC BY 4.0. Converted by: graftlab import Geant2012.graphml
# The hosts are ours: a sender and twelve receivers, at 13 of the network's sites drawn at random.
# - the delay of 58 of 61 links is the great-circle distance at 200,000 km/s, as light in fibre;
#   real routes are longer
# - links with no delay and no coordinates, which take --delay or none (3): "PL--UA", "PL--BY",
#   "MD--RO"
# - links without a rate, which take --rate or are unlimited (22): "NL--BE", "NL--DK", "NL--DE",
#   "BE--IE" and 18 more
description: GÉANT in 2012, with a sender and twelve receivers
nodes:
  NL: {role: router, position: {lat: 52.37403, lon: 4.88969}}
  BE: {role: router, position: {lat: 50.85045, lon: 4.34878}}
  DK: {role: router, position: {lat: 55.67594, lon: 12.56553}}
  PL: {role: router, position: {lat: 52.41667, lon: 16.96667}}
  DE: {role: router, position: {lat: 50.11667, lon: 8.68333}}
  CZ: {role: router, position: {lat: 50.08804, lon: 14.42076}}
  LU: {role: router, position: {lat: 49.61167, lon: 6.13}}
  FR: {role: router, position: {lat: 48.85341, lon: 2.3488}}
  CH: {role: router, position: {lat: 46.94809, lon: 7.44744}}
  IT: {role: router, position: {lat: 45.46427, lon: 9.18951}}
  UA: router
  MD: router
  BG: {role: router, position: {lat: 42.69751, lon: 23.32415}}
  RO: {role: router, position: {lat: 44.43225, lon: 26.10626}}
  TR: {role: router, position: {lat: 39.05901, lon: 34.91155}}
  GR: {role: router, position: {lat: 37.97945, lon: 23.71622}}
  CY: {role: router, position: {lat: 35.16667, lon: 33.36667}}
  IL: {role: router, position: {lat: 31.5, lon: 34.75}}
  MT: {role: router, position: {lat: 35.90917, lon: 14.42556}}
  BY: router
  MK: {role: router, position: {lat: 42, lon: 21.43333}}
  ME: {role: router, position: {lat: 42.44111, lon: 19.26361}}
  HU: {role: router, position: {lat: 47.49801, lon: 19.03991}}
  SK: {role: router, position: {lat: 48.14816, lon: 17.10674}}
  PT: {role: router, position: {lat: 38.71667, lon: -9.13333}}
  ES: {role: router, position: {lat: 40.4165, lon: -3.70256}}
  RS: {role: router, position: {lat: 44.80401, lon: 20.46513}}
  HR: {role: router, position: {lat: 45.81444, lon: 15.97798}}
  SL: {role: router, position: {lat: 46.05108, lon: 14.50513}}
  AT: {role: router, position: {lat: 48.20849, lon: 16.37208}}
  LT: {role: router, position: {lat: 54.9, lon: 23.9}}
  RU: {role: router, position: {lat: 55.75222, lon: 37.61556}}
  IS: {role: router, position: {lat: 64.13548, lon: -21.89541}}
  IE: {role: router, position: {lat: 53.34399, lon: -6.26719}}
  UK: {role: router, position: {lat: 51.50853, lon: -0.12574}}
  "NO": {role: router, position: {lat: 62, lon: 10}}
  SE: {role: router, position: {lat: 59.33258, lon: 18.0649}}
  FI: {role: router, position: {lat: 60.45148, lon: 22.26869}}
  EE: {role: router, position: {lat: 59.43696, lon: 24.75353}}
  LV: {role: router, position: {lat: 56.946, lon: 24.10589}}
  s: host
  r1..r12: host
links:
  - {ends: [NL, BE], delay: 867us}                      # 173 km
  - {ends: [NL, DK], delay: 3.104ms}                    # 621 km
  - {ends: [NL, DE], delay: 1.821ms}                    # 364 km
  - {ends: [NL, UK], rate: 2.5Gbit/s, delay: 1.785ms}   # 357 km, "2.5 Gbps"
  - {ends: [NL, LT], rate: 2.5Gbit/s, delay: 6.4ms}     # 1280 km, "2.5 Gbps"
  - {ends: [BE, IE], delay: 3.877ms}                    # 775 km
  - {ends: [DK, IS], rate: 10Gbit/s, delay: 10.521ms}   # 2104 km, "10 Gbps"
  - {ends: [DK, "NO"], delay: 3.592ms}                  # 718 km
  - {ends: [DK, DE], delay: 3.353ms}                    # 671 km
  - {ends: [DK, EE], rate: 10Gbit/s, delay: 4.185ms}    # 837 km, "10 Gbps"
  - {ends: [DK, SE], delay: 2.612ms}                    # 522 km
  - {ends: [DK, RU], rate: 10Gbit/s, delay: 7.803ms}    # 1561 km, "10 Gbps"
  - {ends: [PL, UA], rate: 1Gbit/s}                     # "1 Gbps"
  - {ends: [PL, BY], rate: 1Gbit/s}                     # "1 Gbps"
  - {ends: [PL, DE], rate: 10Gbit/s, delay: 3.15ms}     # 630 km, "10 Gbps"
  - {ends: [PL, CZ], rate: 10Gbit/s, delay: 1.569ms}    # 314 km, "10 Gbps"
  - {ends: [PL, LT], rate: 10Gbit/s, delay: 2.667ms}    # 533 km, "10 Gbps"
  - {ends: [DE, CZ], delay: 2.046ms}                    # 409 km
  - {ends: [DE, LU], rate: 10Gbit/s, delay: 957us}      # 191 km, "10 Gbps"
  - {ends: [DE, CH], delay: 1.819ms}                    # 364 km
  - {ends: [DE, CY], rate: 1Gbit/s, delay: 12.97ms}     # 2594 km, "1 Gbps"
  - {ends: [DE, IL], rate: 2.5Gbit/s, delay: 14.937ms}  # 2987 km, "2.5 Gbps"
  - {ends: [DE, AT], rate: 10Gbit/s, delay: 2.988ms}    # 598 km, "10 Gbps"
  - {ends: [DE, RU], rate: 10Gbit/s, delay: 10.103ms}   # 2021 km, "10 Gbps"
  - {ends: [CZ, SK], delay: 1.455ms}                    # 291 km
  - {ends: [LU, FR], rate: 10Gbit/s, delay: 1.436ms}    # 287 km, "10 Gbps"
  - {ends: [FR, CH], delay: 2.175ms}                    # 435 km
  - {ends: [FR, ES], rate: 10Gbit/s, delay: 5.262ms}    # 1052 km, "10 Gbps"
  - {ends: [FR, UK], delay: 1.719ms}                    # 344 km
  - {ends: [CH, IT], delay: 1.063ms}                    # 213 km
  - {ends: [CH, ES], delay: 5.76ms}                     # 1152 km
  - {ends: [IT, ES], rate: 10Gbit/s, delay: 5.941ms}    # 1188 km, "10 Gbps"
  - {ends: [IT, MT], rate: 1Gbit/s, delay: 5.749ms}     # 1150 km, "1 Gbps"
  - {ends: [IT, AT], delay: 3.127ms}                    # 625 km
  - {ends: [IT, GR], rate: 10Gbit/s, delay: 7.307ms}    # 1461 km, "10 Gbps"
  - {ends: [MD, RO], rate: 1Gbit/s}                     # "1 Gbps"
  - {ends: [BG, TR], rate: 10Gbit/s, delay: 5.269ms}    # 1054 km, "10 Gbps"
  - {ends: [BG, MK], rate: 155Mbit/s, delay: 868us}     # 174 km, "155 Mbps"
  - {ends: [BG, RO], rate: 10Gbit/s, delay: 1.478ms}    # 296 km, "10 Gbps"
  - {ends: [BG, HU], rate: 10Gbit/s, delay: 3.153ms}    # 631 km, "10 Gbps"
  - {ends: [BG, GR], rate: 10Gbit/s, delay: 2.628ms}    # 526 km, "10 Gbps"
  - {ends: [RO, HU], rate: 10Gbit/s, delay: 3.217ms}    # 643 km, "10 Gbps"
  - {ends: [RO, TR], rate: 10Gbit/s, delay: 4.714ms}    # 943 km, "10 Gbps"
  - {ends: [GR, AT], rate: 10Gbit/s, delay: 6.414ms}    # 1283 km, "10 Gbps"
  - {ends: [CY, UK], rate: 1Gbit/s, delay: 16.09ms}     # 3218 km, "1 Gbps"
  - {ends: [IL, LT], rate: 2.5Gbit/s, delay: 13.696ms}  # 2739 km, "2.5 Gbps"
  - {ends: [ME, HR], rate: 155Mbit/s, delay: 2.288ms}   # 458 km, "155 Mbps"
  - {ends: [HU, RS], rate: 10Gbit/s, delay: 1.595ms}    # 319 km, "10 Gbps"
  - {ends: [HU, HR], delay: 1.497ms}                    # 299 km
  - {ends: [HU, SK], delay: 807us}                      # 161 km
  - {ends: [SK, AT], delay: 274us}                      # 55 km
  - {ends: [PT, ES], rate: 10Gbit/s, delay: 2.512ms}    # 502 km, "10 Gbps"
  - {ends: [PT, UK], rate: 10Gbit/s, delay: 7.928ms}    # 1586 km, "10 Gbps"
  - {ends: [HR, SL], delay: 585us}                      # 117 km
  - {ends: [SL, AT], delay: 1.392ms}                    # 278 km
  - {ends: [LT, LV], rate: 10Gbit/s, delay: 1.139ms}    # 228 km, "10 Gbps"
  - {ends: [IS, UK], rate: 2.5Gbit/s, delay: 9.436ms}   # 1887 km, "2.5 Gbps"
  - {ends: [IE, UK], rate: 10Gbit/s, delay: 2.318ms}    # 464 km, "10 Gbps"
  - {ends: ["NO", SE], delay: 2.648ms}                  # 530 km, "Lit Fibre"
  - {ends: [SE, FI], delay: 1.327ms}                    # 265 km
  - {ends: [EE, LV], rate: 10Gbit/s, delay: 1.398ms}    # 280 km, "10 Gbps"
  - [s, CH]
  - [r1, DE]
  - [r2, MT]
  - [r3, FR]
  - [r4, UK]
  - [r5, RU]
  - [r6, IL]
  - [r7, SK]
  - [r8, TR]
  - [r9, SL]
  - [r10, LU]
  - [r11, PL]
  - [r12, IE]
