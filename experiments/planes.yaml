# yaml-language-server: $schema=../schema/experiment.json
description: A thin urgent stream and a DVTS stream, on one routing plane and on two (MRP-MC)
duration: 5s

testbed:
  nodes:
    studio: host
    ingress: router
    short: router
    long: router
    fork: router
    r1..r3: host
  links:
    - [studio, ingress]
    - {ends: [ingress, short], rate: 10Mbit/s, delay: 1ms, queue: 50}
    - {ends: [short, fork], delay: 1ms}
    - {ends: [ingress, long], rate: 100Mbit/s, delay: 20ms}
    - {ends: [long, fork], delay: 20ms}
    - [fork, r1..r3]

planes:
  fast: {metric: delay, match: {dscp: 46}, fallback: wide}
  wide: {metric: bandwidth, labels: stack}

flow_defaults: {from: studio, to: r1..r3, delivery: mrp-mc}

x-voice: &voice {name: voice, rate: 128kbit/s, size: 160, dscp: 46}
x-video: &video {name: video, profile: dvts}

cases:
  fast-alone:
    description: The video does not fit the narrow path, and fills the queue that the voice waits in
    flows:
      - {<<: *voice, plane: fast, expect: {delay_p50: {min: 30ms}}}
      - {<<: *video, plane: fast, expect: {loss: {min: 50%}}}
  wide-alone:
    description: Nothing is lost, but the voice takes the long way
    flows:
      - {<<: *voice, plane: wide, expect: {delay_p50: {min: 40ms}}}
      - {<<: *video, plane: wide, expect: {loss: {max: 0.1%}}}
  two-planes:
    description: The ingress picks each packet's plane by its DSCP, and neither stream suffers
    flows:
      - {<<: *voice, expect: {delay_p50: {max: 5ms}, loss: {max: 0.1%}}}
      - {<<: *video, expect: {loss: {max: 0.1%}}}
