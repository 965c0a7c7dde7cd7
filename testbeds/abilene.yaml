# yaml-language-server: $schema=../schema/testbed.json
#
# Abilene, from the Internet Topology Zoo (Knight, Nguyen, Falkner, Bowden and Roughan), under
# CC BY 4.0. Converted, with a host added to each router, by: graftlab import Abilene.graphml --hosts
# - the delay of 14 of 14 links is the great-circle distance at 200,000 km/s, as light in fibre;
#   real routes are longer
# - attributes that are not carried over (3): "country", "linktype", "linknote"
description: "Abilene, imported from Abilene.graphml"
nodes:
  New York: {role: router, position: {lat: 40.71427, lon: -74.00597}}
  Chicago: {role: router, position: {lat: 41.85003, lon: -87.65005}}
  Washington DC: {role: router, position: {lat: 38.89511, lon: -77.03637}}
  Seattle: {role: router, position: {lat: 47.60621, lon: -122.33207}}
  Sunnyvale: {role: router, position: {lat: 37.36883, lon: -122.03635}}
  Los Angeles: {role: router, position: {lat: 34.05223, lon: -118.24368}}
  Denver: {role: router, position: {lat: 39.73915, lon: -104.9847}}
  Kansas City: {role: router, position: {lat: 39.11417, lon: -94.62746}}
  Houston: {role: router, position: {lat: 29.76328, lon: -95.36327}}
  Atlanta: {role: router, position: {lat: 33.749, lon: -84.38798}}
  Indianapolis: {role: router, position: {lat: 39.76838, lon: -86.15804}}
  h-New York: host
  h-Chicago: host
  h-Washington DC: host
  h-Seattle: host
  h-Sunnyvale: host
  h-Los Angeles: host
  h-Denver: host
  h-Kansas City: host
  h-Houston: host
  h-Atlanta: host
  h-Indianapolis: host
links:
  - {ends: [New York, Chicago], rate: 9.95328Gbit/s, delay: 5.729ms}      # 1146 km, "OC-192c"
  - {ends: [New York, Washington DC], rate: 9.95328Gbit/s, delay: 1.642ms}  # 328 km, "OC-192c"
  - {ends: [Chicago, Indianapolis], rate: 9.95328Gbit/s, delay: 1.317ms}  # 263 km, "OC-192c"
  - {ends: [Washington DC, Atlanta], rate: 9.95328Gbit/s, delay: 4.36ms}  # 872 km, "OC-192c"
  - {ends: [Seattle, Sunnyvale], rate: 9.95328Gbit/s, delay: 5.693ms}     # 1139 km, "OC-192c"
  - {ends: [Seattle, Denver], rate: 9.95328Gbit/s, delay: 8.206ms}        # 1641 km, "OC-192c"
  - {ends: [Sunnyvale, Los Angeles], rate: 9.95328Gbit/s, delay: 2.516ms}  # 503 km, "OC-192c"
  - {ends: [Sunnyvale, Denver], rate: 9.95328Gbit/s, delay: 7.518ms}      # 1504 km, "OC-192c"
  - {ends: [Los Angeles, Houston], rate: 9.95328Gbit/s, delay: 11.034ms}  # 2207 km, "OC-192c"
  - {ends: [Denver, Kansas City], rate: 9.95328Gbit/s, delay: 4.459ms}    # 892 km, "OC-192c"
  - {ends: [Kansas City, Houston], rate: 9.95328Gbit/s, delay: 5.21ms}    # 1042 km, "OC-192c"
  - {ends: [Kansas City, Indianapolis], rate: 9.95328Gbit/s, delay: 3.653ms}  # 731 km, "OC-192c"
  - {ends: [Houston, Atlanta], rate: 9.95328Gbit/s, delay: 5.638ms}       # 1128 km, "OC-192c"
  - {ends: [Atlanta, Indianapolis], rate: 9.95328Gbit/s, delay: 3.438ms}  # 688 km, "OC-192c"
  # The hosts
  - [h-New York, New York]
  - [h-Chicago, Chicago]
  - [h-Washington DC, Washington DC]
  - [h-Seattle, Seattle]
  - [h-Sunnyvale, Sunnyvale]
  - [h-Los Angeles, Los Angeles]
  - [h-Denver, Denver]
  - [h-Kansas City, Kansas City]
  - [h-Houston, Houston]
  - [h-Atlanta, Atlanta]
  - [h-Indianapolis, Indianapolis]
