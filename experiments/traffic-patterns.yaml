# yaml-language-server: $schema=../schema/experiment.json
description: One mean rate, sent evenly, at random and in bursts, into a slow link with a short queue
duration: 5s

testbed:
  nodes: {sender: host, near: ingress, far: egress, receiver: host}
  links:
    - [sender, near]
    - {ends: [near, far], rate: 10Mbit/s, queue: 30, delay: 5ms}
    - [far, receiver]

flow_defaults: {from: sender, to: receiver, delivery: unicast, rate: 6Mbit/s, size: 1000}

cases:
  constant:
    description: No packet ever waits
    flows: [{pattern: constant}]
    expect: {loss: {max: 0%}, delay_p50: {min: 5.8ms, max: 6ms}}
  poisson:
    description: The mean wait is that of an M/D/1 queue
    flows: [{pattern: poisson}]
    expect: {loss: {max: 0.1%}, delay_mean: {min: 6.2ms, max: 7ms}}
  bursts:
    description: 24 Mbit/s for a quarter of the time overflows the queue
    flows: [{pattern: onoff, on: 50ms, off: 150ms}]
    expect: {loss: {min: 35%, max: 45%}}
