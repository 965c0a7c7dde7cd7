# yaml-language-server: $schema=../schema/experiment.json
description: >-
  Unicast and P2MP to receivers behind a clean, a lossy, a bursty and a fading link. The tree takes
  three quarters of the load off the trunk, but mends no loss on the last mile. The same 2 % of loss
  makes far longer outages when it comes in bursts. The fading link's trace is synthetic.
duration: 20s
clock: virtual

testbed:
  nodes:
    source: host
    head: ingress
    branch: graft
    edge1..edge4: egress
    fibre: host
    noisy: host
    bursty: host
    fading: host
  link_defaults: {rate: 100Mbit/s, delay: 1ms}
  links:
    - [source, head]
    - {ends: [head, branch], rate: 10Mbit/s, delay: 5ms}
    - [branch, edge1..edge4]
    - [edge1, fibre]
    - {ends: [edge2, noisy], rate: 8Mbit/s, delay: 8ms, loss: 2%}
    - {ends: [edge3, bursty], rate: 8Mbit/s, delay: 8ms, loss: {mean: 2%, burst: 8}}
    - {ends: [edge4, fading], trace: traces/synthetic-fading.trace, delay: 20ms, queue: 30}

flow_defaults: {from: source, to: [fibre, noisy, bursty, fading], rate: 1.2Mbit/s, size: 1000}
costs: true

cases:
  unicast:
    description: Four copies cross the trunk
    flows: [{delivery: unicast}]
    expect: {loss: {min: 2%, max: 5%}}
  p2mp:
    description: One copy crosses the trunk, and each last mile loses as much as before
    flows: [{delivery: p2mp}]
    expect: {loss: {min: 2%, max: 5%}}
