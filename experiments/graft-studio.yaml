# yaml-language-server: $schema=../schema/experiment.json
#
# A camera sends uncompressed HD video, 3 Gbit/s, to eight monitors in two rooms. Every link runs at
# 10 Gbit/s, which has room for three such streams. Unicast needs eight on the camera's link, and
# loses 59 % of its packets. The tree puts one stream on each link, so no packet waits: its delay
# is that of four links, each 1.2 us to send a packet and 0.5 us for 100 m of fibre.
#
# A stream is 251,000 packets a second, more than a host can carry in real time.
description: A studio's 3 Gbit/s stream to eight receivers on 10 Gbit/s links, unicast beside P2MP
clock: virtual
duration: 500ms
seed: 1

testbed:
  link_defaults: {rate: 10Gbit/s, delay: 500ns}
  nodes:
    camera: host
    stage: ingress
    spine: graft
    room1..room2: graft
    monitor1..monitor8: host
  links:
    - [camera, stage]
    - [stage, spine]
    - [spine, room1..room2]
    - [room1, monitor1..monitor4]
    - [room2, monitor5..monitor8]

flow_defaults: {from: camera, to: monitor1..monitor8, rate: 3Gbit/s, size: 1492}

cases:
  unicast:
    flows: [{delivery: unicast}]
    expect: {loss: {min: 59%, max: 60%}}
  p2mp:
    flows: [{delivery: p2mp}]
    expect: {loss: {max: 0}, duplicates: {max: 0}, delay_p99: {max: 7us}}
